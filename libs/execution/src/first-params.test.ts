import fs from 'node:fs';
import { DEFAULT_PARAMS } from '@encke/chain';
import { genesisJson, loadGenesis } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { expect, test, vi } from 'vitest';
import { warnOfUnreadParams } from './first-params.ts';
import { chainOf, ExecutionRig } from './test-rig.ts';

const CHAIN = chainOf(2);
const STATED = { ...DEFAULT_PARAMS, evidence: { ...DEFAULT_PARAMS.evidence, maxAgeNumBlocks: 7n } };

/** A home that began with the default parameters, and whose genesis states `params` in the Cosmos SDK's layout. */
async function home(blocks, params) {
  const rig = await ExecutionRig.of(CHAIN);
  await rig.advance(await rig.start(), blocks);
  const config = testConfig();
  const { consensus_params, validators, ...rest } = genesisJson({ ...CHAIN.genesis, params });
  const consensus = { params: consensus_params, validators };
  fs.writeFileSync(config.genesisFile, JSON.stringify({ ...rest, initial_height: 1, app_state: [1], consensus }));
  const log = (rig.ports.log = { info() {}, debug() {}, warn: vi.fn(), error: vi.fn() });
  rig.ports.loadGenesis.mockImplementation((withAppState) =>
    loadGenesis(config, log, { withAppState, isReleasable: true }),
  );
  return { rig, config, log };
}

test('a chain with blocks runs on as it began, and the operator is told', async () => {
  const { rig, config, log } = await home(2, STATED);
  warnOfUnreadParams(config, rig.store, log);
  expect(log.error.mock.calls).toEqual([[expect.stringMatching(/keeps its stored parameters.*"consensus": \{\}/)]]);
  expect((await rig.start()).state.params).toEqual(DEFAULT_PARAMS);
});

test('its blocks are not replayed under other parameters', async () => {
  const { rig } = await home(2, STATED);
  rig.appHeight = 0;
  await expect(rig.start()).rejects.toThrow('began with other consensus parameters');
  expect(rig.appHeight).toBe(0);
  expect(rig.store.params(1)).toEqual(DEFAULT_PARAMS);
});

test("a home without blocks takes the file's parameters, and says so", async () => {
  const { rig, log } = await home(0, STATED);
  expect((await rig.start()).state.params).toEqual(STATED);
  expect(log.warn.mock.calls).toEqual([[expect.stringContaining('replace the parameters')]]);
});

test('a file that agrees with the store is replayed quietly, and its app_state is released', async () => {
  const { rig, config, log } = await home(2, DEFAULT_PARAMS);
  warnOfUnreadParams(config, rig.store, log);
  rig.appHeight = 0;
  expect((await rig.start()).state.lastBlockHeight).toBe(2);
  expect([...log.warn.mock.calls, ...log.error.mock.calls]).toEqual([]);
  expect(rig.ports.loadGenesis).toHaveBeenLastCalledWith(true);
  expect(rig.requests.initChain.appStateBytes.buffer.byteLength).toBe(0);
});
