import os from 'node:os';
import { parseLogLevel } from '@encke/telemetry';
import { homeIfEmpty, mapSdkLogLevels } from './key-adjustments.ts';
import { addressOrEmpty, metricPrefix, positive, required, sha256OrEmpty } from './key-checks.ts';
import { count, file, list, oneOf, period, text, timer, toggle } from './key-kinds.ts';
import { P2P_KEYS, RPC_KEYS } from './network-keys.ts';

const MEMPOOL_KEYS = {
  type: oneOf(['flood', 'nop'], 'With "nop" the node holds no transactions, and the app gathers them itself.'),
  recheck: toggle(true, 'Ask the app again about every waiting transaction after each block.'),
  recheckTimeoutMs: timer('1s', 'How long a proposal waits for the recheck, which always runs to its end.'),
  broadcast: toggle(true, 'Pass transactions on to peers.'),
  walDir: file('', 'Folder in which waiting transactions are kept over a restart. Empty keeps none.'),
  size: count(5000, 'Most transactions that may wait.'),
  maxTxsBytes: count(1073741824, 'Most bytes of transactions that may wait.'),
  cacheSize: count(10000, 'How many recent transactions are remembered, to refuse repeats.'),
  keepInvalidTxsInCache: toggle(false, 'Also refuse repeats of a transaction that the app rejected.').with({
    name: 'keep-invalid-txs-in-cache',
  }),
  maxTxBytes: count(1048576, 'Largest transaction, in bytes.'),
  maxBatchBytes: count(0, 'Largest batch of transactions for a peer.').with({
    noEffect: 'batches are sized by the protocol, and CometBFT ignores the key too',
  }),
  experimentalMaxGossipConnectionsToPersistentPeers: count(0, 'Most persistent peers to gossip to. 0 is all.'),
  experimentalMaxGossipConnectionsToNonPersistentPeers: count(0, 'Most other peers to gossip to. 0 is all.'),
  ttlDurationMs: period('0s', 'Drop a transaction that has waited this long. 0s never does.'),
  ttlNumBlocks: count(0, 'Drop a transaction that has waited this many blocks. 0 never does.'),
};

const STATESYNC_KEYS = {
  enable: toggle(false, "Start an empty node from a peer's snapshot of the app instead of from the first block."),
  rpcServers: list('', 'RPC servers against which the snapshot is verified.').with({ isSecret: true }),
  trustHeight: count(0, 'Height of a block that you trust.'),
  trustHash: text('', 'Hash of that block, in hex.'),
  trustPeriodMs: period('168h0m0s', "How long a block's validators stay trusted. Keep it below the unbonding time."),
  discoveryTimeMs: timer('15s', 'How long to collect offers of snapshots before choosing one.'),
  tempDir: file('', "Folder for chunks on their way to the app. Empty uses the system's."),
  chunkRequestTimeoutMs: timer('10s', 'How long a peer has to deliver a chunk.'),
  chunkFetchers: count(4, 'How many chunks are fetched at once.'),
  maxSnapshotChunks: count(100000, 'Refuse a snapshot of more chunks than this.'),
};

const CONSENSUS_KEYS = {
  walFile: file('data/cs.wal/wal', 'The log from which a round resumes after a crash.').checked(required),
  timeoutProposeMs: timer('3s', 'Wait for a proposal in round 0.'),
  timeoutProposeDeltaMs: timer('500ms', 'Added to that wait in each later round.'),
  timeoutPrevoteMs: timer('1s', 'Wait for more prevotes when over two thirds have come but disagree.'),
  timeoutPrevoteDeltaMs: timer('500ms', 'Added to that wait in each later round.'),
  timeoutPrecommitMs: timer('1s', 'Wait for more precommits when over two thirds have come but disagree.'),
  timeoutPrecommitDeltaMs: timer('500ms', 'Added to that wait in each later round.'),
  timeoutCommitMs: timer('1s', 'Pause after a block, in which late precommits are still collected.'),
  doubleSignCheckHeight: count(0, 'Refuse to join if this key signed one of so many latest blocks. 0 skips the check.'),
  skipTimeoutCommit: toggle(false, 'End the pause once every validator has precommitted.'),
  createEmptyBlocks: toggle(true, 'Make blocks even without transactions.'),
  createEmptyBlocksIntervalMs: timer('0s', 'If above zero, wait this long for transactions before an empty block.'),
  peerGossipSleepDurationMs: timer('100ms', "CometBFT's pause between rounds of gossip.").with({
    noEffect: 'Encke gossips when something happens and never polls',
  }),
  peerQueryMaj23SleepDurationMs: timer('2s', 'How often peers are told of the majorities that this node has seen.'),
  blockTimeToleranceMs: period('1m0s', "How far a block's time may be ahead of this clock.").checked(positive),
};

const DATA_COMPANION_KEYS = {
  enabled: toggle(false, 'Send each committed block to a companion service over gRPC.'),
  addr: text('', 'Address of the companion.'),
  experimentalUseGzip: toggle(false, 'Compress what is sent.'),
  maxBacklogBlocks: count(10000, 'Stop the node when more blocks than this await delivery. 0 is no limit.'),
  maxBacklogBytes: count(0, 'Stop the node when more bytes than this await delivery. 0 is no limit.'),
  blockCommitted: {
    additionallyPublish: list([], 'What to send beside the block: "finalize_block_response".').checked((fields) => {
      const bad = fields.find((field) => field !== 'finalize_block_response');
      if (bad !== undefined) throw new Error(`"${bad}" cannot be published; only finalize_block_response can`);
    }),
  },
};

/** Every setting. The type `Config`, the defaults, config.toml, the flags and the variables all follow from it. */
export const KEYS = {
  version: text('0.38.25', 'The CometBFT release whose layout this file follows. It is only a note.'),
  proxyApp: text(
    'tcp://127.0.0.1:26658',
    'Address of the app, a .js file that exports it, or the name of a built-in one, such as kvstore.',
  ).checked(required),
  moniker: text(os.hostname(), 'The name that this node shows to others.'),
  dbBackend: text('goleveldb', "CometBFT's database engine.").with({ noEffect: 'Encke always stores in LMDB' }),
  dbDir: file('data', "Folder for databases. Encke's are in its subfolder encke.").adjusted(homeIfEmpty),
  logLevel: text('info', 'debug, info, warn, error or none; or by module: "p2p:debug,*:error".')
    .adjusted(mapSdkLogLevels)
    .checked(parseLogLevel),
  logFormat: oneOf(['plain', 'json'], 'Form of log lines.'),
  genesisFile: file('config/genesis.json', 'The genesis of the chain.').checked(required),
  genesisHash: text('', 'If set, start only if the genesis file has this SHA-256, in hex.').checked(sha256OrEmpty),
  privValidatorKeyFile: file('config/priv_validator_key.json', 'The key that signs votes.').checked(required),
  privValidatorStateFile: file('data/priv_validator_state.json', 'What that key signed last.').checked(required),
  privValidatorLaddr: text('', 'Listen here for a remote signer, and use no key file.').checked(addressOrEmpty),
  nodeKeyFile: file('config/node_key.json', 'The key by which peers know this node.').checked(required),
  abci: oneOf(['socket', 'grpc'], 'How the app is reached.'),
  abciDialect: oneOf(['0.38', '0.37', '0.34'], 'The version of ABCI that the app speaks.'),
  filterPeers: toggle(false, 'Let the app accept or refuse each new peer.'),
  threadLayout: oneOf(
    ['auto', 'shared', 'separate'],
    'Whether the network, execution and the indexer share threads with other work. auto is shared on up to four cores.',
  ),
  eventBusBufferCapacity: count(0, 'Events held between publisher and subscribers.').with({
    noEffect: 'subscribers read events from the store at their own pace',
  }),
  rpc: RPC_KEYS,
  p2p: P2P_KEYS,
  mempool: MEMPOOL_KEYS,
  statesync: STATESYNC_KEYS,
  blocksync: { version: oneOf(['v0'], 'Version of the block sync protocol, of which there is one.') },
  consensus: CONSENSUS_KEYS,
  storage: { discardAbciResponses: toggle(false, 'Keep no results of old blocks, which saves disk.') },
  txIndex: {
    indexer: oneOf(['kv', 'null', 'psql'], 'Index transactions and blocks locally, not at all, or in PostgreSQL.'),
    psqlConn: text('', 'For "psql": a libpq connection string, as a URL or key=value pairs.').with({
      name: 'psql-conn',
      isSecret: true,
    }),
    prune: toggle(false, 'Forget transactions when their block is pruned.'),
    searchTimeoutMs: timer('10s', 'A search that takes longer ends in an error.').checked(positive),
  },
  instrumentation: {
    prometheus: toggle(false, 'Serve metrics for Prometheus.'),
    prometheusListenAddr: text(':26660', 'Where metrics are served.').checked(addressOrEmpty),
    maxOpenConnections: count(3, 'Most connections for metrics. 0 is no limit.'),
    namespace: text('cometbft', "Prefix of every metric's name.").checked(metricPrefix),
  },
  dataCompanion: DATA_COMPANION_KEYS,
};
