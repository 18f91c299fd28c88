/**
 * An RPC server that stands in front of a node that it doesn't trust.
 * It checks each answer that a header covers against a light client, and passes the others on.
 */
export { serveProxy } from './proxy.ts';
