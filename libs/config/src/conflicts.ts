import type { Config } from './config.ts';

/** The first setting that can't be honoured together with the others. */
export function findConflict(config: Config): { name: string; problem: string } | undefined {
  const { consensus, dataCompanion, mempool, p2p, rpc, statesync, txIndex } = config;
  const needs: [name: string, isOn: unknown, isMet: unknown, need: string][] = [
    ['mempool.type', mempool.type === 'nop', consensus.createEmptyBlocks, 'consensus.create_empty_blocks = true'],
    ['p2p.seed_mode', p2p.seedMode, p2p.pex, 'p2p.pex = true'],
    ['rpc.tls_cert_file', rpc.tlsCertFile, rpc.tlsKeyFile, 'rpc.tls_key_file'],
    ['rpc.tls_key_file', rpc.tlsKeyFile, rpc.tlsCertFile, 'rpc.tls_cert_file'],
    ['tx_index.indexer', txIndex.indexer === 'psql', txIndex.psqlConn, 'tx_index.psql-conn'],
    ['data_companion.enabled', dataCompanion.enabled, dataCompanion.addr, 'data_companion.addr'],
    ['statesync.enable', statesync.enable, statesync.rpcServers.length, 'statesync.rpc_servers'],
    ['statesync.enable', statesync.enable, statesync.trustHeight, 'statesync.trust_height'],
    [
      'statesync.enable',
      statesync.enable,
      /^[\da-f]{64}$/i.test(statesync.trustHash),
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
