const ALWAYS_SYNCS = 'a node that is behind always syncs blocks, as in CometBFT v0.38';
const ONLY_FOR_TESTS = "it serves CometBFT's own tests";
const APP_CHOOSES = 'the app marks the attributes to index';

/** Keys of Tendermint 0.34 and other releases: the value that asks for what Encke does anyway, and why others can't. */
export const RETIRED_KEYS = new Map<string, [harmless: unknown, reason: string]>([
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
]);
