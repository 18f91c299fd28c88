import fs from 'node:fs';
import os from 'node:os';
import { expect, test } from 'vitest';
import { configFileOf, defaultConfig, findHome, loadConfig, parseListenAddress, writeConfigFile } from '../index.ts';
import { ENCODINGS } from '../files/encodings.testing.ts';
import { testConfig } from '../testing.ts';

const { home } = testConfig();
const file = configFileOf(home);

function load(toml, sources = {}) {
  if (toml !== undefined) fs.writeFileSync(file, toml);
  const warnings = [];
  return { config: loadConfig(home, { env: {}, warn: (line) => warnings.push(line), ...sources }), warnings };
}

test('the written file holds the defaults, which are plain data', () => {
  writeConfigFile(file);
  expect(load()).toEqual({ config: structuredClone(defaultConfig(home)), warnings: [] });
});

test('values are written so that they read back', () => {
  const moniker = 'a "b"\\\n[rpc]\x7f é';
  writeConfigFile(file, { moniker, 'p2p.pex': 'false', 'mempool.size': '7', 'rpc.cors_allowed_origins': 'a,b' });
  expect(fs.readFileSync(file, 'utf8')).toContain('\npex = false\n');
  expect(load().config).toMatchObject({ moniker, mempool: { size: 7 }, rpc: { corsAllowedOrigins: ['a', 'b'] } });
});

test('flags override variables, which override the file', () => {
  const { config } = load('moniker = "file"\n[mempool]\nsize = 1\ncache_size = 1', {
    env: { CMT_MEMPOOL_SIZE: '2', CMT_MEMPOOL_CACHE_SIZE: '2', CMT_TX_INDEX_PSQL_CONN: 'x', CMT_MONIKER: '' },
    flags: { 'mempool.size': '3' },
  });
  expect(config).toMatchObject({ moniker: 'file', mempool: { size: 3, cacheSize: 2 }, txIndex: { psqlConn: 'x' } });
});

test('values take their units and paths become absolute', () => {
  const { config } = load(`db_dir = "/db"
    [rpc]
    tls_cert_file = "c.pem"
    tls_key_file = "k.pem"
    timeout_broadcast_tx_commit = "1m1.5s"
    [p2p]
    send_rate = 9223372036854775807
    seeds = " ${'a'.repeat(40)}@host:1 ,"
    [statesync]
    chunk_fetchers = "9"`);
  expect(config).toMatchObject({
    dbDir: '/db',
    genesisFile: `${home}/config/genesis.json`,
    rpc: { tlsCertFile: `${home}/config/c.pem`, timeoutBroadcastTxCommitMs: 61_500 },
    p2p: { sendRate: Number.MAX_SAFE_INTEGER, seeds: [`${'a'.repeat(40)}@host:1`] },
    statesync: { chunkFetchers: 9, tempDir: '' },
  });
});

test.each(Object.keys(ENCODINGS))('a file saved with %s reads the same', (form) => {
  const toml = '# Grüße\nmoniker = "節点😀"\n[p2p]\npex = false\n';
  expect(load(ENCODINGS[form](toml))).toEqual(load(toml));
});

test('the keys of 0.34 load, with a warning only where they ask for something else', () => {
  const { config, warnings } = load(
    'fast_sync = true\n[fastsync]\nversion = "v0"\n[mempool]\nversion = "v1"\nttl-duration = "5s"\nttl-num-blocks = 3',
  );
  expect(config.mempool).toMatchObject({ ttlDurationMs: 5000, ttlNumBlocks: 3 });
  expect(warnings).toEqual([expect.stringContaining('line 5, key mempool.version: it has no effect here')]);
});

test.each([
  ['[consensus]\ntimeout_comit = "1s"', {}, /line 2, key consensus.timeout_comit: .* is consensus.timeout_commit$/],
  ['persistent_peers = ""', {}, /the nearest is p2p.persistent_peers$/],
  ['db_backend = "rocksdb"', {}, /line 1, key db_backend: it has no effect here: .*LMDB/],
  ['', { CMT_P2P_PEKS: '1' }, /CMT_P2P_PEKS is unknown; the nearest is CMT_P2P_PEX$/],
])('%j %j warns', (toml, env, warning) => {
  expect(load(toml, { env }).warnings).toEqual([expect.stringMatching(warning)]);
});

test.each([
  ['[consensus]\ntimeout_commit = "-1s"', '"-1s" is not a duration'],
  ['[consensus]\ntimeout_commit = "5"', 'line 2, key consensus.timeout_commit: "5" is not a duration'],
  ['[p2p]\nseeds = "host:1"', '"host:1" is not of the form ID@host:port'],
  ['[mempool]\ntype = "app"', '"app" is not one of flood, nop'],
  ['[statesync]\nenable = true\ntrust_height = -1', 'line 3, key statesync.trust_height'],
  ['[mempool]\nsize = -1', 'line 2, key mempool.size: "-1" is not a whole number'],
  ['[p2p]\npex = "maybe"', 'neither true nor false'],
  ['[p2p]\npersistent_peers = "host:1"', '"host:1" is not of the form ID@host:port'],
  ['[blocksync]\nversion = "v2"', '"v2" is not one of v0'],
  ['moniker = ["a", "b"]', 'it takes a single value'],
  ['moniker = "a"\nmoniker = "b"', 'line 2, key moniker'],
  ['[mempool]\ntype = "nop"\n[consensus]\ncreate_empty_blocks = false', 'line 2, key mempool.type: this setting needs'],
  ['[statesync]\nenable = true', 'needs statesync.rpc_servers'],
  [Buffer.from('\nmoniker = "é"', 'latin1'), 'line 2: the text is not UTF-8'],
])('%j is refused', (toml, message) => {
  expect(() => load(toml)).toThrow(message);
});

test('a syntax error does not quote a password', () => {
  expect(() => load('[tx_index]\npsql-conn = "postgresql://me:hunter2@db')).toThrow(
    /line 2, key tx_index.psql-conn[^@]*$/,
  );
});

test('the home is the one given, then CMTHOME, then TMHOME', () => {
  expect(findHome('/a', { CMTHOME: '/b' })).toBe('/a');
  expect(findHome(undefined, { CMTHOME: '/b', TMHOME: '/c' })).toBe('/b');
  expect(findHome(undefined, { TMHOME: '/c' })).toBe('/c');
  expect(findHome(undefined, {})).toBe(`${os.homedir()}/.cometbft`);
});

test('addresses become options for node:net', () => {
  expect(['tcp://a:1', 'a:0', ':2', 'tcp://[::1]:3', 'unix:///a/b'].map(parseListenAddress)).toStrictEqual([
    { host: 'a', port: 1 },
    { host: 'a', port: 0 },
    { port: 2 },
    { host: '::1', port: 3 },
    { path: '/a/b' },
  ]);
  for (const text of ['', 'a', 'a:65536', 'udp://a:1', 'unix://'])
    expect(() => parseListenAddress(text)).toThrow('not an address');
});

test('a mass of tiny tables is refused before it is parsed', () => {
  expect(() => load(`a = [${'{},'.repeat(100_000)}]`)).toThrow('line 1: there are over 20000 keys, lists and tables');
  expect(() => load(`${'a.'.repeat(100_000)}a = 1`)).toThrow('line 1: a name has over 100 parts');
  expect(load(`# ${'.'.repeat(200)}`).warnings).toEqual([]);
});
