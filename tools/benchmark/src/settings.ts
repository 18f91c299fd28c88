import type { ConfigOverrides } from '@encke/testnet';

/** What every node gets. Any key that a case doesn't set has the default of the binary. */
export const ON_LOOPBACK: ConfigOverrides = {
  log_level: 'error',
  proxy_app: 'kvstore',
  'p2p.addr_book_strict': false,
  'p2p.allow_duplicate_ip': true,
  'p2p.pex': false,
  // It also sets how long CometBFT lets any answer take, such as a slow search's.
  'rpc.timeout_broadcast_tx_commit': '100s',
};

export const NO_RATE_LIMITS: ConfigOverrides = {
  'p2p.flush_throttle_timeout': '5ms',
  'p2p.send_rate': 1_000_000_000,
  'p2p.recv_rate': 1_000_000_000,
  'p2p.max_packet_msg_payload_size': 65_536,
};

/** No pause between blocks, and no limit that binds before the CPU does. */
export const FULL_SPEED: ConfigOverrides = {
  ...NO_RATE_LIMITS,
  'consensus.timeout_propose': '10s',
  'consensus.timeout_prevote': '200ms',
  'consensus.timeout_precommit': '200ms',
  'consensus.timeout_commit': '0s',
  'consensus.skip_timeout_commit': true,
  'consensus.peer_gossip_sleep_duration': '5ms',
  'mempool.size': 50_000,
  'mempool.cache_size': 200_000,
  'tx_index.indexer': 'kv',
};

export const paced = (pauseMs: number): ConfigOverrides => ({
  ...FULL_SPEED,
  'consensus.timeout_commit': `${pauseMs}ms`,
  'consensus.skip_timeout_commit': false,
});
