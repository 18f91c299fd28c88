import type { Config } from '../settings/config.ts';
import type { TomlValue } from '../settings/key-kinds.ts';

interface UncheckedKey {
  names: RegExp;
  /** When CometBFT leaves these keys unchecked. By default, always. */
  when?: (config: Config) => boolean;
  /** What takes the bad value's place, if not the default. */
  substitute?: TomlValue;
}

/** Keys that CometBFT, alone or inside a Cosmos SDK app, doesn't validate. A bad value gets a warning, not an error. */
const UNCHECKED: UncheckedKey[] = [
  { names: /^(log_level|log_format|abci|event_bus_buffer_capacity)$/ },
  { names: /^mempool\.(recheck_timeout|max_batch_bytes|ttl_\w+)$/ },
  { names: /^p2p\.(handshake_timeout|dial_timeout|max_packet_msg_payload_size)$/ },
  { names: /^p2p\.seeds$/, when: ({ p2p }) => !p2p.pex },
  { names: /^statesync\.(?!enable$)/, when: ({ statesync }) => !statesync.enable },
  { names: /^instrumentation\.namespace$/, when: ({ instrumentation }) => !instrumentation.prometheus },
  // CometBFT runs on without these listeners, and the default for metrics would open a port on every interface.
  { names: /^(rpc\.pprof_laddr|instrumentation\.prometheus_listen_addr)$/, substitute: '' },
  { names: /^tx_index\.indexer$/, substitute: 'null' },
];

export const findUnchecked = (name: string): UncheckedKey | undefined =>
  UNCHECKED.find(({ names }) => names.test(name));
