/**
 * Small apps for trying out, testing and measuring a node.
 * Each has a name that `proxy_app` takes.
 */
export { BUILT_IN_APPS, builtInApp } from './built-in.ts';
export { counter } from './counter.ts';
export { kvstore } from './kvstore.ts';
export { merkleKvstore } from './merkle-kvstore.ts';
