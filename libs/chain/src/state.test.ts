import { merkleRoot } from '@encke/crypto';
import { abci } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import * as chain from './index.ts';
import { updateParams } from './params.ts';
import { TestChain, testGenesis, testKey } from './testing.ts';

const { DEFAULT_PARAMS } = chain;

test('validator updates take effect two heights on, parameter updates at the next', () => {
  const made = new TestChain(testGenesis([10]));
  made.extend([], {
    validatorUpdates: [{ pubKey: testKey(1).pubKey, power: 5n }],
    consensusParamUpdates: { block: { maxBytes: 2_000_000, maxGas: 5n } },
  });
  made.extend();
  made.extend();
  expect(made.blocks.map(({ before }) => before.validators.validators.length)).toEqual([1, 1, 2]);
  expect(made.blocks.map(({ before }) => before.params.block.maxGas)).toEqual([-1n, 5n, 5n]);
  expect(made.blocks[1].block.header.nextValidatorsHash).toEqual(made.blocks[2].block.header.validatorsHash);
  expect(made.state.params.evidence).toEqual(DEFAULT_PARAMS.evidence);
});

test('the app version comes from Info until any parameter update, then from the parameters', () => {
  const made = new TestChain();
  made.state = chain.genesisState(made.genesis, 7n);
  const updates = [undefined, {}, { version: { app: 9n } }, undefined];
  for (const consensusParamUpdates of updates) made.extend([], { consensusParamUpdates });
  expect(made.blocks.map(({ block }) => block.header.version.app)).toEqual([7n, 7n, 0n, 9n]);
});

test('a new validator needs a key type that was allowed before the block', () => {
  const made = new TestChain();
  const validatorUpdates = [{ pubKey: testKey(9, 'secp256k1').pubKey, power: 1n }];
  const consensusParamUpdates = { validator: { pubKeyTypes: ['secp256k1'] } };
  expect(() => made.extend([], { validatorUpdates, consensusParamUpdates })).toThrow('pub_key_types lacks');
  made.extend([], { consensusParamUpdates });
  made.extend([], { validatorUpdates: [...validatorUpdates, { pubKey: testKey(0).pubKey, power: 0n }] });
  expect(chain.totalPower(made.state.nextValidators)).toBe(31n);
});

test('the results hash covers code, data and gas, and nothing else', () => {
  const results = [{}, { log: 'a', info: 'b', codespace: 'c', events: [abci.Event.create()] }, { code: 1 }];
  results.push(
    { code: 1, data: Buffer.of(9) },
    { code: 1 },
    { code: 1, gasWanted: 2n },
    { gasWanted: 2n, gasUsed: 3n },
  );
  const leaves = ['', '', '0801', '0801120109', '0801', '08012802', '28023003'].map((hex) => Buffer.from(hex, 'hex'));
  expect(chain.hashResults(results.map(abci.ExecTxResult.create))).toEqual(merkleRoot(leaves));
});

describe('parameters', () => {
  test.each([
    ['block', { maxBytes: 0 }, 'block.max_bytes is 0'],
    ['block', { maxBytes: -2 }, 'block.max_bytes is -2'],
    ['block', { maxBytes: chain.MAX_BLOCK_BYTES + 1 }, 'block.max_bytes is 104857601'],
    ['block', { maxBytes: 1000 }, 'evidence.max_bytes is 1048576'],
    ['block', { maxGas: -2n }, 'block.max_gas is -2'],
    ['evidence', { maxAgeNumBlocks: 0n }, 'evidence.max_age_num_blocks is 0'],
    ['evidence', { maxAgeDuration: 0n }, 'evidence.max_age_duration is 0'],
    ['evidence', { maxBytes: -1 }, 'evidence.max_bytes is -1'],
    ['validator', { pubKeyTypes: [] }, 'is empty'],
    ['validator', { pubKeyTypes: ['toString'] }, 'unknown type "toString"'],
    ['abci', { voteExtensionsEnableHeight: -1n }, 'vote_extensions_enable_height is -1'],
  ])('are refused by name in case %#', (group, change, problem) => {
    expect(() => updateParams(DEFAULT_PARAMS, { [group]: { ...DEFAULT_PARAMS[group], ...change } }, 1)).toThrow(
      problem,
    );
  });

  const enabling = (height) => ({ ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: BigInt(height) } });

  test.each([
    [0, 0],
    [0, 11],
    [11, 0],
    [11, 12],
    [5, 5],
  ])('at height 10, the height for extensions may go from %i to %i', (from, to) => {
    expect(updateParams(enabling(from), enabling(to), 10)).toEqual(enabling(to));
  });

  test.each([
    [0, 10],
    [11, 10],
    [10, 0],
    [10, 12],
  ])('at height 10, it may not go from %i to %i', (from, to) => {
    expect(() => updateParams(enabling(from), enabling(to), 10)).toThrow("can't change");
  });
});
