const ALWAYS_SYNCS = 'a node that is behind always syncs blocks, as in CometBFT v0.38';
const ONLY_FOR_TESTS = "it serves CometBFT's own tests";
const APP_CHOOSES = 'the app marks the attributes to index';
const NO_GRPC = "CometBFT v1's gRPC services are not served";
const FIXED_TABLES = 'the tables have the names of CometBFT v0.38';

/**
 * Keys of other CometBFT releases. The `harmless` value matches what Encke does. Any other gets a warning with
 * `reason`.
 */
export const OTHER_RELEASE_KEYS = new Map<string, [harmless: unknown, reason: string]>([
  // 0.37 and earlier
  ['fast_sync', [true, ALWAYS_SYNCS]],
  ['block_sync', [true, ALWAYS_SYNCS]],
  ['fastsync.version', ['v0', 'there is one block sync protocol']],
  ['prof_laddr', ['', 'pprof belongs to Go']],
  ['mempool.version', ['v0', 'transactions are taken in order of arrival, and the app may reorder a proposal']],
  ['p2p.upnp', [false, 'no ports are opened on routers; set p2p.external_address']],
  ['p2p.test_dial_fail', [false, ONLY_FOR_TESTS]],
  ['p2p.test_fuzz', [false, ONLY_FOR_TESTS]],
  ['tx_index.index_keys', ['', APP_CHOOSES]],
  ['tx_index.index_all_keys', [false, APP_CHOOSES]],

  // 0.39 and 0.40
  ['blocksync.adaptive_sync', [false, 'a node syncs blocks first, and then joins consensus']],
  ['p2p.libp2p.enabled', [false, "Encke speaks only CometBFT's own peer-to-peer protocol, and no libp2p"]],

  // v1
  ['grpc.laddr', ['', NO_GRPC]],
  ['grpc.privileged.laddr', ['', NO_GRPC]],
  ['consensus.peer_gossip_intraloop_sleep_duration', ['0s', 'Encke gossips when something happens and never polls']],
  ['storage.compact', [false, 'LMDB uses freed space again, and "encke compact" gives it back']],
  ['storage.genesis_hash', ['', 'set genesis_hash, outside any section']],
  ['storage.pruning.data_companion.enabled', [false, 'there is no pruning service; see [data_companion]']],
  ['tx_index.table_blocks', ['', FIXED_TABLES]],
  ['tx_index.table_tx_results', ['', FIXED_TABLES]],
  ['tx_index.table_events', ['', FIXED_TABLES]],
  ['tx_index.table_attributes', ['', FIXED_TABLES]],

  // v2
  ['mempool.experimental_publish_event_pending_tx', [false, 'there is no PendingTx event']],
  ['mempool.dog_protocol_enabled', [false, 'transactions are flooded']],
  ['statesync.max_discovery_time', ['2m0s', 'set statesync.discovery_time']],
  ['consensus.timeout_vote', ['1s', 'set timeout_prevote and timeout_precommit']],
  ['consensus.timeout_vote_delta', ['500ms', 'set timeout_prevote_delta and timeout_precommit_delta']],
]);

const within = (section: string, keys: string[]) => keys.map((key) => `${section}.${key}`);

/** Keys that never get a warning: they tune a feature that Encke lacks, and the key that enables that feature warns. */
export const SILENTLY_IGNORED_KEYS = new Set([
  // CometBFT reads these, and then overwrites them.
  'home',
  ...['rpc', 'p2p', 'mempool', 'consensus'].map((section) => `${section}.home`),

  // 0.39 and 0.40
  'p2p.libp2p.bootstrap_peers',
  ...within('p2p.libp2p.scaler', ['min_workers', 'max_workers', 'threshold_latency', 'overrides']),
  ...within('p2p.libp2p.limits', ['mode', 'max_peers', 'max_peer_streams']),
  ...within('mempool', ['seen_cache_size', 'reap_max_bytes', 'reap_max_gas', 'reap_interval', 'check_tx_retry_delay']),

  // v1
  ...within('grpc', ['version_service.enabled', 'block_service.enabled', 'block_results_service.enabled']),
  'grpc.privileged.pruning_service.enabled',
  ...within('storage', ['compaction_interval', 'experimental_db_key_layout', 'pruning.interval']),
  ...within('storage.pruning.data_companion', ['initial_block_retain_height', 'initial_block_results_retain_height']),

  // v2
  'log_colors',
  ...within('mempool', ['dog_target_redundancy', 'dog_adjust_interval']),
]);
