import fs from 'node:fs';
import { DEFAULT_PARAMS } from '@encke/chain';
import { testGenesis } from '@encke/chain/testing';
import { expect, test } from 'vitest';
import { genesisJson, loadGenesisMetadata } from '../index.ts';
import { testConfig } from '../testing.ts';

const config = testConfig();
const params = { ...DEFAULT_PARAMS, block: { maxBytes: 2_000_000, maxGas: 75_000_000n } };
const genesis = testGenesis([10, 5], { params, initialHeight: 42, genesisTime: 1_714_979_289_000_000_000n });

const cometBft = () => structuredClone(genesisJson(genesis));

function sdk() {
  const { consensus_params: params, validators, ...rest } = cometBft();
  const fields = { initial_height: 42, app_hash: null, app_state: {}, consensus: { validators, params } };
  return { app_name: 'simd', app_version: '', ...rest, ...fields };
}

function load(layout, edit = () => {}) {
  const json = layout();
  edit(json, json.consensus?.params ?? json.consensus_params);
  fs.writeFileSync(config.genesisFile, JSON.stringify(json));
  return loadGenesisMetadata(config);
}

test.each([
  ['as simd exports it', () => {}],
  ['with a time zone', (json) => (json.genesis_time = '2024-05-06T09:08:09+02:00')],
  ['with empty keys of the other layout', (json) => Object.assign(json, { validators: [], consensus_params: null })],
  ['with the same in the other layout', (json) => Object.assign(json, cometBft(), { initial_height: 42 })],
  ['with the same in both, and a quoted height', (json) => Object.assign(json, cometBft())],
  ["with v0.40's empty authority", (_, params) => (params.authority = { authority: '' })],
  [
    "with v1's features off",
    (_, params) => Object.assign(params, { feature: { pbts_enable_height: '0' }, synchrony: { precision: '5' } }),
  ],
])("the Cosmos SDK's layout %s means what CometBFT's does", (_, edit) => {
  const loaded = load(sdk, edit);
  expect(genesisJson(loaded)).toEqual(cometBft());
  expect(loaded).toMatchObject({ layout: 'sdk', warnings: [] });
});

test("in the Cosmos SDK's layout, app_hash is base64", () => {
  expect(load(sdk, (json) => (json.app_hash = 'ABCD')).appHash).toEqual(Buffer.from([0, 0x10, 0x83]));
  expect(load(sdk, (json) => (json.app_hash = 'AB'.repeat(32))).warnings).toEqual([
    expect.stringContaining('like hex'),
  ]);
});

test.each([
  [
    'key consensus_params: the file also has',
    (json) => (json.consensus_params = genesisJson(testGenesis()).consensus_params),
  ],
  ['key validators: the file also has', (json) => (json.validators = json.consensus.validators.splice(1))],
  ['key initial_height: with quotes around this number', (json) => (json.initial_height = '42')],
  ['key consensus.block: the key is misplaced', (json, { block }) => (json.consensus.block = block)],
  [
    'key consensus.consensus_params: the key is misplaced',
    (json, params) => (json.consensus = { consensus_params: params }),
  ],
  [
    'key consensus.settings: the key is unknown, and params is not set',
    (json, params) => (json.consensus = { settings: params }),
  ],
])('refused: %s', (message, edit) => {
  expect(() => load(sdk, edit)).toThrow(message);
});

const rename = (object, from, to) => delete Object.assign(object, { [to]: object[from] })[from];

test.each([
  ['block.gas: the key is unknown, and max_gas is not set', (_, { block }) => rename(block, 'max_gas', 'gas')],
  ['Block: the key is unknown, and block is not set', (_, params) => rename(params, 'block', 'Block')],
  ['initialHeight: the key is unknown, and initial_height', (json) => rename(json, 'initial_height', 'initialHeight')],
  ['key params: the key is misplaced', (json, params) => (json.params = params)],
  ['params.max_gas: the key is misplaced', (_, params) => (params.max_gas = '1')],
  [
    'block.vote_extensions_enable_height: the key is misplaced',
    (_, { block }) => (block.vote_extensions_enable_height = '1'),
  ],
  [
    'here it is abci.vote_extensions_enable_height',
    (_, params) => (params.feature = { vote_extensions_enable_height: '1' }),
  ],
  ['no proposer-based timestamps', (_, params) => (params.feature = { pbts_enable_height: '1' })],
  ['belongs to CometBFT v0.40', (_, params) => (params.authority = { authority: 'cosmos1' })],
])('refused in both layouts: %s', (message, edit) => {
  for (const layout of [cometBft, sdk]) expect(() => load(layout, edit)).toThrow(message);
});

test('an unknown key that can stand for no absent one is a warning, without a far-fetched suggestion', () => {
  const loaded = load(sdk, (json, { block }) => (json.comment = block.colour = 'red'));
  expect(loaded.params).toEqual(params);
  expect(loaded.warnings).toEqual([
    expect.stringMatching(/key comment: the key is unknown and ignored$/),
    expect.stringMatching(/block.colour: the key is unknown and ignored$/),
  ]);
});
