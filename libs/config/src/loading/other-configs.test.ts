import fs from 'node:fs';
import { expect, test } from 'vitest';
import { configFileOf, loadConfig } from '../index.ts';
import { testConfig } from '../testing.ts';

const { home } = testConfig();
const ID = 'a'.repeat(40);

function load(toml, flags = {}) {
  fs.writeFileSync(configFileOf(home), toml);
  const warnings = [];
  return { config: loadConfig(home, { env: {}, flags, warn: (line) => warnings.push(line) }), warnings };
}

test.each([
  ['tx_index.indexer = ["null"]', { txIndex: { indexer: 'null' } }],
  ['[P2P]\nPEX = "F"\nseed_mode = ""\nallow_duplicate_ip = 2', { p2p: { pex: false, allowDuplicateIp: true } }],
  ['[mempool]\nsize = "0x10"\ncache_size = "1_000"', { mempool: { size: 16, cacheSize: 1000 } }],
  ['mempool.max_txs_bytes = 1e9', { mempool: { maxTxsBytes: 1e9 } }],
  [
    '[consensus]\ntimeout_commit = 0\ntimeout_prevote = "+2s"',
    { consensus: { timeoutCommitMs: 0, timeoutPrevoteMs: 2000 } },
  ],
  ['log_level = "x/bank:TRACE,p2p:disabled,*:fatal"', { logLevel: 'x/bank:debug,p2p:none,*:error' }],
  ['log_level = ""', { logLevel: 'info' }],
])('%j is read without a warning', (toml, config) => {
  expect(load(toml)).toMatchObject({ config, warnings: [] });
});

test.each([
  ['consensus.timeout_commit = 5000000000', { consensus: { timeoutCommitMs: 5000 } }, 'read as nanoseconds'],
  ['consensus.timeout_commit = "600h"', { consensus: { timeoutCommitMs: 596 * 3_600_000 } }, 'the longest wait'],
  ['mempool.size = 7.9', { mempool: { size: 7 } }, 'it is read as 7'],
  ['mempool.size = ""', { mempool: { size: 0 } }, 'it is read as 0'],
  ['mempool.size = "010"', { mempool: { size: 8 } }, 'octal'],
  ['mempool.recheck_timeout = "-1s"', { mempool: { recheckTimeoutMs: 1000 } }, '"1s" is used'],
  ['log_level = "loud"', { logLevel: 'info' }, '"loud" is not a level'],
  ['log_format = "text"', { logFormat: 'plain' }, '"plain" is used'],
  ['db_dir = ""', { dbDir: home }, 'the home itself'],
  ['db_dir = "a"\ndb-dir = "b"', { dbDir: `${home}/a` }, 'line 2, key db-dir: it is also set, differently'],
  ['db-dir = "b"\ndb_dir = "a"', { dbDir: `${home}/a` }, 'line 1, key db-dir: it is also set, differently'],
  ['tx_index.indexer = "off"', { txIndex: { indexer: 'null' } }, '"null" is used'],
  ['statesync.trust_height = -1', { statesync: { trustHeight: 0 } }, '0 is used'],
  ['[p2p]\nseeds = "host:1"\npex = false', { p2p: { seeds: [] } }, 'ID@host:port'],
  ['[p2p]\nseed_mode = true\npex = false', { p2p: { seedMode: false } }, 'the node is no seed'],
  [`p2p.private_peer_ids = "${ID}@host:1"`, { p2p: { privatePeerIds: [ID] } }, `${ID} is used`],
  [`p2p.private_peer_ids = "abc,${ID}"`, { p2p: { privatePeerIds: [ID] } }, 'it is skipped'],
  ['p2p.external_address = "http://host:1"', { p2p: { externalAddress: 'host:1' } }, 'http:// is ignored'],
  ['rpc.tls_cert_file = "c"', { rpc: { tlsCertFile: '' } }, 'served without TLS'],
  ['instrumentation.prometheus_listen_addr = "26660"', { instrumentation: { prometheusListenAddr: '' } }, 'address'],
  ['instrumentation.namespace = "my-chain"', { instrumentation: { namespace: 'cometbft' } }, "metric's name"],
])('%j, on which CometBFT starts, loads with a warning', (toml, config, warning) => {
  expect(load(toml)).toMatchObject({ config, warnings: [expect.stringContaining(warning)] });
});

test.each([
  ['log_level', 'loud'],
  ['consensus.timeout_commit', '600h'],
  ['rpc.tls_cert_file', 'c'],
])('the flag --%s %s is refused', (name, value) => {
  expect(() => load('', { [name]: value })).toThrow(`the flag --${name}: `);
});

test('the keys of later releases warn only where they ask for what Encke lacks', () => {
  const later = (isOn) => `
    [grpc]
    laddr = ""
    version_service.enabled = true
    [p2p.libp2p]
    enabled = ${isOn}
    [[p2p.libp2p.scaler.overrides]]
    reactor = "MEMPOOL"
    [mempool]
    reap_interval = "500ms"
    [storage]
    compact = ${isOn}
    compaction_interval = "1000"
    pruning.interval = "10s"`;
  expect(load(later(false)).warnings).toEqual([]);
  expect(load(later(true)).warnings).toEqual([
    expect.stringContaining('p2p.libp2p.enabled: it has no effect here'),
    expect.stringContaining('storage.compact: it has no effect here'),
  ]);
});

test.each([
  ['storage.tidy', undefined],
  ['oracle.enabled', undefined],
  ['oracle.laddr', undefined],
  ['mode', undefined],
  ['consensus.timeout_vote_extension', undefined],
  ['rpc.persistent_peers', 'p2p.persistent_peers'],
  ['mempol.size', 'mempool.size'],
  ['p2p.pxe', 'p2p.pex'],
  ['logLevel', 'log_level'],
])('for the unknown key %s, the suggestion is %s', (name, nearest) => {
  const [warning] = load(`${name} = 1`).warnings;
  expect(warning.split('unknown and ignored')[1]).toBe(nearest ? `; the nearest is ${nearest}` : '');
});
