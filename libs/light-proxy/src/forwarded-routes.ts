import * as json from '@encke/chain-json';
import { fetchGenesis } from '@encke/light';
import { param, RawJson, type Routes } from '@encke/rpc';
import { rpcParams } from './params.ts';
import { proxyRoute, type Upstream } from './upstream.ts';

const PLAIN = [
  'health',
  'status',
  'net_info',
  'abci_info',
  'consensus_state',
  'dump_consensus_state',
  'num_unconfirmed_txs',
];
const WITH_TX = ['broadcast_tx_async', 'broadcast_tx_sync', 'broadcast_tx_commit', 'check_tx'];

/** A larger genesis is for genesis_chunked, as on a node. */
const MAX_GENESIS_BYTES = 16 * 1024 * 1024;

const anything = { fromJson: (value: unknown) => value };

/** No header covers these answers, so they are passed on as they come. */
export function forwardedRoutes({ node, signal }: Upstream): Routes {
  const forward = (method: string, params: object) => node.call(method, rpcParams(params), anything, signal);
  return {
    ...Object.fromEntries(PLAIN.map((method) => [method, proxyRoute({}, () => forward(method, {}))])),
    ...Object.fromEntries(
      WITH_TX.map((method) => [
        method,
        proxyRoute({ tx: param.bytes }, ({ tx }) => forward(method, { tx: tx?.toString('base64') })),
      ]),
    ),
    unconfirmed_txs: proxyRoute({ limit: param.integer }, (args) => forward('unconfirmed_txs', args)),
    broadcast_evidence: proxyRoute({ evidence: param.evidence }, ({ evidence }) =>
      forward('broadcast_evidence', { evidence: evidence && json.evidence.toJson(evidence) }),
    ),
    genesis_chunked: proxyRoute({ chunk: param.integer }, (args) => forward('genesis_chunked', args)),
    // Parsing would round large numbers in app_state, so the text is passed on, once it is known to be one value.
    genesis: proxyRoute({}, async () => {
      const text = (await fetchGenesis(node, MAX_GENESIS_BYTES, signal)).toString();
      JSON.parse(text);
      return new RawJson(`{"genesis":${text}}`);
    }),
  };
}
