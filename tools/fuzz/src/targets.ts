import { DIALECT_NAMES } from '@encke/abci';
import type { OpenFuzzTarget } from './target.ts';
import { abciRequests, abciResponses } from './targets/abci.ts';
import { block, evidenceReactor } from './targets/chain.ts';
import { consensusReactor } from './targets/consensus.ts';
import { config, genesis, wal } from './targets/files.ts';
import { frames, handshake, packets, peerExchange, peerInfo } from './targets/p2p.ts';
import { blocksyncReactor, mempoolReactor, statesyncReactor } from './targets/reactors.ts';
import { jsonRpc, query, uriParameters } from './targets/rpc.ts';

/** Every parser of bytes that come from outside the node. */
export const TARGETS: Record<string, OpenFuzzTarget> = {
  'p2p-handshake': handshake,
  'p2p-frames': frames,
  'p2p-packets': packets,
  'p2p-node-info': peerInfo,
  'p2p-pex': peerExchange,
  consensus: consensusReactor({}),
  'consensus-extensions': consensusReactor({ extensions: true }),
  'consensus-compact-blocks': consensusReactor({ byCompactBlock: true }),
  mempool: mempoolReactor,
  evidence: evidenceReactor,
  blocksync: blocksyncReactor({}),
  'blocksync-extensions': blocksyncReactor({ extensions: true }),
  statesync: statesyncReactor,
  block,
  ...Object.fromEntries(DIALECT_NAMES.map((name) => [`abci-${name}-requests`, abciRequests(name)])),
  ...Object.fromEntries(DIALECT_NAMES.map((name) => [`abci-${name}-responses`, abciResponses(name)])),
  wal,
  query,
  'rpc-uri': uriParameters,
  'rpc-json': jsonRpc,
  genesis,
  config,
};
