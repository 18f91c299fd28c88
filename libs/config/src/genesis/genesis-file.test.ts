import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { DEFAULT_PARAMS } from '@encke/chain';
import { testGenesis } from '@encke/chain/testing';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { genesisJson, loadGenesis, loadGenesisMetadata, readAppState, writeGenesis } from '../index.ts';
import { ENCODINGS } from '../files/encodings.testing.ts';
import { testConfig } from '../testing.ts';

const config = testConfig();
const APP_STATE = '{ "big": 123456789012345678901234567890, "f":1.50e+3, "s": "é😀\\u00e9\\"}" }';
const genesis = testGenesis([10, 5], { genesisTime: 1_714_979_289_123_456_789n, initialHeight: 7 });
writeGenesis(config.genesisFile, { ...genesis, appState: Buffer.from(APP_STATE) });
const TEXT = fs.readFileSync(config.genesisFile, 'utf8');
const withAppState = (text) => TEXT.replace(APP_STATE, () => text);

function load(content) {
  fs.writeFileSync(config.genesisFile, content);
  const warnings = [];
  return { genesis: loadGenesis(config, { warn: (line) => warnings.push(line) }), warnings };
}

function edited(edit) {
  const json = structuredClone(genesisJson(genesis));
  edit(json);
  return JSON.stringify(json, null, 2);
}

test('a written genesis reads back, with app_state as it is spelled', () => {
  const loaded = load(TEXT);
  expect(loaded).toMatchObject({ genesis, warnings: [] });
  expect(loaded.genesis.appState.toString()).toBe(APP_STATE);
  const { start, length } = loadGenesisMetadata(config).appStateRange;
  expect(Buffer.from(TEXT).toString('utf8', start, start + length)).toBe(APP_STATE);
});

test.each([
  ...Object.entries(ENCODINGS).map(([form, save]) => [form, save(TEXT)]),
  ['bare numbers', TEXT.replace(/"(-?\d+)"/g, '$1')],
  ['trailing commas', TEXT.replace(/(["\]}])(\n *[\]}])/g, '$1,$2').replace('}" }', '}", }')],
  ['a time with an offset', TEXT.replace('07:08:09.123456789Z', '09:38:09.123456789+02:30')],
])('a genesis with %s reads the same, and warns if CometBFT would refuse it', (form, content) => {
  const loaded = load(content);
  expect(loaded.genesis).toEqual(load(TEXT).genesis);
  expect(loaded.warnings).toEqual(form === 'CRLF' ? [] : [expect.stringContaining('CometBFT would refuse')]);
});

test('the parameters of 0.34 load, and absent numbers are zero as in CometBFT', () => {
  const loaded = load(
    edited(({ consensus_params: params }) => {
      params.block = { max_bytes: '22020096', time_iota_ms: '1000' };
      params.version = {};
      delete params.abci;
    }),
  );
  expect(loaded.genesis.params).toEqual({ ...DEFAULT_PARAMS, block: { maxBytes: 22020096, maxGas: 0n } });
  expect(loaded.warnings).toEqual([]);
});

test('a chain id is enough, and gives the same genesis each time', () => {
  const loaded = load('{"chain_id": "c", "validators": null, "app_state": null}');
  expect(loaded.genesis).toMatchObject({
    initialHeight: 1,
    params: DEFAULT_PARAMS,
    validators: [],
    appState: { length: 0 },
  });
  expect(loaded.warnings).toEqual([expect.stringContaining('genesis_time is not set')]);
  expect(loadGenesis(config)).toEqual(loaded.genesis);
});

test.each([
  [edited((json) => (json.validator = [])), 'key validator: the key is unknown and ignored; the nearest is validators'],
  [edited((json) => (json.consensus_params.version = { app_version: '2' })), 'app_version: it is ignored'],
  [edited((json) => delete json.consensus_params.block), 'refuse this genesis for lacking "block"'],
  [Buffer.from(withAppState('"é"'), 'latin1'), 'app_state is not UTF-8'],
])('warning %#', (content, warning) => {
  expect(load(content).warnings).toEqual([expect.stringContaining(warning)]);
});

test.each([
  ['line 2, key genesis_time: "2024-05-06T07:08:09" has no time zone', TEXT.replace('.123456789Z', '')],
  ['line 3, key chain_id: it has 51 bytes', edited((json) => (json.chain_id = 'c'.repeat(51)))],
  ['line 3, key chain_id: the key appears twice', TEXT.replace('{', '{"chain_id": "other",')],
  ['line 4, key initial_height: -1 is not from 0', edited((json) => (json.initial_height = '-1'))],
  ['key validators[0].power: 0 is not from 1', edited((json) => (json.validators[0].power = '0'))],
  ['key validators[0].power: expected a whole number', edited((json) => (json.validators[0].power = '1.000'))],
  ['key validators[0].address: it is not the address', edited((json) => (json.validators[0].address = 'AB'))],
  ['key validators[1]: an earlier validator', edited((json) => (json.validators[1] = json.validators[0]))],
  ['pub_key.value: this ed25519 key has 3 bytes', edited((json) => (json.validators[0].pub_key.value = 'AAAA'))],
  ['key consensus_params: block.max_bytes is 0', edited((json) => (json.consensus_params.block.max_bytes = '0'))],
  ['over 5000 values, of under 16 bytes on average', `{"validators": [${'[],'.repeat(100_000)}[]]}`],
  ['key app_state: values are nested over 1000 deep', withAppState('['.repeat(100_000))],
  ['key app_state: the file ends', TEXT.slice(0, -8)],
  ['line 1: JSON has no comments', `// note\n${TEXT}`],
  ['expected the end of the file', TEXT + TEXT],
  ['genesis.json cannot be read', ENCODINGS['UTF-16LE'](TEXT).subarray(0, -1)],
])('refused: %s', (message, content) => {
  expect(() => load(content)).toThrow(message);
});

test('genesis_hash must be the hash of the file', () => {
  load(TEXT);
  const genesisHash = createHash('sha256').update(TEXT).digest('hex');
  expect(loadGenesis({ ...config, genesisHash }).chainId).toBe(genesis.chainId);
  expect(() => loadGenesis({ ...config, genesisHash: '0'.repeat(64) })).toThrow(genesisHash.toUpperCase());
});

test.each(['a byte-order mark', 'UTF-16BE'])('any range of an app_state of many chunks reads right with %s', (form) => {
  const items = (comma) =>
    Array.from({ length: 12_000 }, (_, index) => `["é${'x'.repeat(index % 200)}"${comma}]`).join();
  const expected = Buffer.from(`[${items('')}]`);
  const tail = `, "padding": "${'y'.repeat(900_000)}"`;
  expect(load(ENCODINGS[form](withAppState(`[${items(',')},]${tail}`))).genesis.appState.equals(expected)).toBe(true);
  const { appStateRange } = loadGenesisMetadata(config);
  const readsRight = (from, size) =>
    readAppState(appStateRange, from, from + size).equals(expected.subarray(from, from + size));
  fc.assert(fc.property(fc.nat(expected.length + 10), fc.nat(300_000), readsRight), { seed: 1, numRuns: 20 });
});

test('app_state is taken exactly when JSON.parse takes it', () => {
  const succeeds = (work) => {
    try {
      work();
      return true;
    } catch (error) {
      expect(error instanceof SyntaxError || error.message.includes('genesis.json, line')).toBe(true);
      return false;
    }
  };
  const damage = fc.constantFrom('', ...'{}[]":,\\-+.0eu \n\t');
  const agrees = (json, at, removed, inserted) => {
    const text = json.slice(0, at % json.length) + inserted + json.slice((at % json.length) + removed);
    const file = `{"chain_id":"c","app_state":[${text}]}`;
    fc.pre(!/,\s*[\]}]/.test(file));
    expect(succeeds(() => load(file))).toBe(succeeds(() => JSON.parse(file)));
  };
  fc.assert(fc.property(fc.json(), fc.nat(), fc.nat(1), damage, agrees), { seed: 1, numRuns: 500 });
});
