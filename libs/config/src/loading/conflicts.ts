import type { Config } from '../settings/config.ts';

/** The first setting that can't be honoured together with the others. */
export function findConflict(config: Config): { name: string; problem: string } | undefined {
  const { consensus, dataCompanion, mempool, statesync, txIndex } = config;
  const needs: [name: string, isOn: unknown, isMet: unknown, need: string][] = [
    ['mempool.type', mempool.type === 'nop', consensus.createEmptyBlocks, 'consensus.create_empty_blocks = true'],
    ['tx_index.indexer', txIndex.indexer === 'psql', txIndex.psqlConn, 'tx_index.psql-conn'],
    ['data_companion.enabled', dataCompanion.enabled, dataCompanion.addr, 'data_companion.addr'],
    ['statesync.enable', statesync.enable, statesync.rpcServers.length, 'statesync.rpc_servers'],
    ['statesync.enable', statesync.enable, statesync.trustHeight, 'statesync.trust_height'],
    [
      'statesync.enable',
      statesync.enable,
      /^([\da-f]{2})+$/i.test(statesync.trustHash),
      'a statesync.trust_hash of 64 hex digits',
    ],
    ['statesync.enable', statesync.enable, statesync.trustPeriodMs, 'a statesync.trust_period above zero'],
    ['statesync.enable', statesync.enable, statesync.chunkFetchers, 'statesync.chunk_fetchers above zero'],
    ['statesync.enable', statesync.enable, statesync.maxSnapshotChunks, 'statesync.max_snapshot_chunks above zero'],
    [
      'statesync.enable',
      statesync.enable,
      statesync.chunkRequestTimeoutMs,
      'a statesync.chunk_request_timeout above zero',
    ],
  ];
  const unmet = needs.find(([, isOn, isMet]) => isOn && !isMet);
  return unmet && { name: unmet[0], problem: `this setting needs ${unmet[3]}` };
}

/** Turns off a setting that lacks another that it needs, where CometBFT does so too instead of refusing to start. */
export function turnOffIncompleteSettings(
  config: Config,
  tolerate: (name: string, problem: string, outcome: string) => void,
) {
  const { p2p, rpc, statesync } = config;
  if (p2p.seedMode && !p2p.pex) {
    tolerate('p2p.seed_mode', 'this setting needs p2p.pex = true', 'the node is no seed');
    p2p.seedMode = false;
  }
  if (!rpc.tlsCertFile !== !rpc.tlsKeyFile) {
    const [given, lacking] = rpc.tlsCertFile ? ['cert', 'key'] : ['key', 'cert'];
    tolerate(`rpc.tls_${given}_file`, `this setting needs rpc.tls_${lacking}_file`, 'the RPC is served without TLS');
    rpc.tlsCertFile = rpc.tlsKeyFile = '';
  }
  // Only a warning, because a node that already has blocks never uses the hash.
  if (statesync.enable && statesync.trustHash.length !== 64) {
    tolerate('statesync.trust_hash', 'it must have 64 hex digits', 'no snapshot can be verified');
  }
}
