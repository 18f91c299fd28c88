import { DEFAULT_PARAMS, hex } from '@encke/chain';
import { TestChain, testGenesis, testKey } from '@encke/chain/testing';
import { describe, expect, test, vi } from 'vitest';
import { chainOf, hashAt, ExecutionRig } from './test-rig.ts';

const [FROM_1, FROM_50] = [chainOf(5), chainOf(5, { initialHeight: 50 })];
const count = (rig, step) => rig.steps.filter((each) => each === step).length;

async function expectWhole(rig, execution) {
  await rig.advance(execution);
  expect(execution.state).toEqual(rig.chain.state);
  expect(rig.store.state()).toEqual(rig.chain.state);
  expect(rig.appHeight).toBe(rig.chain.state.lastBlockHeight);
  for (const { block, response } of rig.chain.blocks.slice(rig.store.range().base - rig.chain.genesis.initialHeight)) {
    expect(rig.store.results(block.header.height)).toEqual(response);
  }
}

describe.each([false, true])('with hashesAtCommit %s', (hashesAtCommit) => {
  const steps = [
    'saveBlock',
    'finalizeBlock',
    'saveResults',
    'lock',
    'commit',
    hashesAtCommit ? 'saveState' : 'update',
  ];
  async function ranTo(blocks, chain = FROM_1) {
    const rig = await ExecutionRig.of(chain, hashesAtCommit);
    await rig.advance(await rig.start(), blocks);
    return rig;
  }
  async function crashedIn(block, step, chain) {
    const rig = await ExecutionRig.of(chain, hashesAtCommit);
    const execution = await rig.advance(await rig.start(), block - 1);
    rig.crashAfter = step;
    await expect(rig.advance(execution, block)).rejects.toThrow('crash');
    return rig;
  }

  test.each(steps)(
    'a crash after %s loses nothing, in the first block or a later one, whatever the app kept',
    async (step) => {
      for (const [chain, block, appHeight] of [
        [FROM_1, 1],
        [FROM_50, 1],
        [FROM_1, 2],
        [FROM_1, 4, 1],
        [FROM_50, 4, 0],
      ]) {
        const rig = await crashedIn(block, step, chain);
        rig.appHeight = appHeight ?? rig.appHeight;
        const execution = await rig.start();
        expect(execution.state).toEqual(chain.blocks[block - 1].after);
        await expectWhole(rig, execution);
      }
    },
  );

  test.each(['finalizeBlock', 'saveExecuted', 'commit'])(
    'an embedded app that fails after %s loses nothing',
    async (step) => {
      const rig = await ExecutionRig.of(FROM_1, hashesAtCommit);
      const execution = await rig.advance(await rig.start({ isAppEmbedded: true }), 2);
      rig.crashAfter = step;
      await expect(rig.advance(execution, 3)).rejects.toThrow('crash');
      const restarted = await rig.start({ isAppEmbedded: true });
      expect(restarted.state).toEqual(FROM_1.blocks[2].after);
      await expectWhole(rig, restarted);
    },
  );

  test('a node in step calls only Info, and loads no genesis', async () => {
    const rig = await ranTo(3);
    rig.ports.loadGenesis.mockClear();
    await rig.start();
    expect(rig.steps).toEqual(['info', 'update', 'committed']);
    expect(rig.ports.loadGenesis).not.toHaveBeenCalled();
  });

  test('a replay repeats the requests, and writes nothing', async () => {
    const rig = await ranTo(5);
    const original = rig.requests.finalizeBlock;
    rig.appHeight = 0;
    await rig.start();
    expect(rig.steps.filter((step) => /save|lock$/.test(step) && step !== 'finalizeBlock')).toEqual([]);
    expect([count(rig, 'initChain'), count(rig, 'commit')]).toEqual([1, 5]);
    expect(rig.requests.finalizeBlock).toEqual(original);
  });

  test('a pruned store replays from its base, and says so if the app is below it', async () => {
    const rig = await ranTo(5);
    await rig.store.pruneBlocks(4);
    await rig.store.pruneHeaders(3);
    for (rig.appHeight of [0, 2]) {
      await expect(rig.start()).rejects.toThrow(`at height ${rig.appHeight}, and the node has no blocks below 4`);
      expect(rig.steps).toEqual(['info']);
    }
    rig.appHeight = 3;
    await expectWhole(rig, await rig.start());
  });

  test('an app that diverges in a replay is named with the height, both hashes and the way out', async () => {
    const rig = await ranTo(5);
    [rig.appHeight, rig.hashOf] = [1, (height) => hashAt(height < 3 ? height : 99)];
    await expect(rig.start()).rejects.toThrow(
      `the app hash after block 3 is ${hex(hashAt(99))}, and the chain has ${hex(hashAt(3))}. Run the version`,
    );
    expect(rig.appHeight).toBe(hashesAtCommit ? 3 : 2);
  });

  test.each([2, 3])('an app that has another hash from height %i on is refused', async (height) => {
    const rig = await ranTo(3);
    [rig.appHeight, rig.hashOf] = [height, () => hashAt(99)];
    await expect(rig.start()).rejects.toThrow('the app hash after block 3 is');
    expect(rig.appHeight).toBe(hashesAtCommit ? 3 : height);
  });

  test('an app that died within a block and has another hash since is not given that block', async () => {
    const rig = await crashedIn(3, 'saveBlock', FROM_1);
    rig.hashOf = () => hashAt(99);
    await expect(rig.start()).rejects.toThrow('the app hash after block 2 is');
    expect(rig.steps).toEqual(['info']);
  });

  test('a replay that ends on the right hash forgives a wrong one from Info and empty ones on the way', async () => {
    const rig = await ranTo(4);
    const warn = vi.spyOn(rig.ports.log, 'warn');
    [rig.appHeight, rig.hashOf] = [1, (height) => [hashAt(99), Buffer.alloc(0)][height - 1] ?? hashAt(height)];
    await expectWhole(rig, await rig.start());
    expect(warn.mock.calls).toMatchObject([[expect.any(String), { height: 1, reported: hashAt(99) }]]);
    [rig.appHeight, rig.hashOf] = [1, () => Buffer.alloc(0)];
    await expect(rig.start()).rejects.toThrow('the app hash after block 5 is empty');
  });

  test.each([
    [false, 3],
    [false, 2],
    [true, 2],
  ])('goes on after a rollback (hard: %s) with the app at %i', async (hard, appHeight) => {
    const rig = await ranTo(3);
    await rig.store.rollBack(hard);
    rig.appHeight = appHeight;
    await expectWhole(rig, await rig.start());
  });

  test('the way out of a wrong app hash works: correct the app and roll back', async () => {
    const rig = await ExecutionRig.of(FROM_1, hashesAtCommit);
    rig.hashOf = (height) => hashAt(height === 3 ? 99 : height);
    await expect(rig.advance(await rig.start())).rejects.toThrow(
      new RegExp(`after block 3 is ${hex(hashAt(99))}, and the chain has ${hex(hashAt(3))}.*encke rollback`),
    );
    [rig.appHeight, rig.hashOf] = [2, hashAt];
    await rig.store.rollBack(false);
    await expectWhole(rig, await rig.start());
  });

  test('an app that is ahead is refused', async () => {
    const rig = await ranTo(2);
    rig.appHeight = 3;
    await expect(rig.start()).rejects.toThrow('the app is at height 3, ahead of the node at 2');
    const early = await crashedIn(2, 'finalizeBlock', FROM_1);
    early.appHeight = 2;
    await expect(early.start()).rejects.toThrow('saved block 2 before the node called Commit');
  });
});

test('an app that has the last block, but not the hash in its stored results, is refused', async () => {
  const rig = await ExecutionRig.of(FROM_1);
  await rig.advance(await rig.start(), 3);
  await rig.store.rollBack(false);
  rig.hashOf = () => hashAt(99);
  await expect(rig.start()).rejects.toThrow('the app hash after block 3 is');
  expect(rig.steps).toEqual(['info']);
});

describe('InitChain', () => {
  test("the app's validators, parameters and hash override the genesis, and its version is Info's until then", async () => {
    const rig = await ExecutionRig.of(new TestChain(testGenesis([])));
    const validators = [{ pubKey: testKey(4).pubKey, power: 3n }];
    rig.answers = { info: { appVersion: 9n }, initChain: { validators, appHash: hashAt(0) } };
    expect((await rig.start()).state).toMatchObject({
      appVersion: 9n,
      appHash: hashAt(0),
      validators: { validators: [{ address: testKey(4).address }] },
    });
    rig.answers.initChain = { validators, consensusParams: { block: { maxBytes: 2_000_000, maxGas: 1n } } };
    expect((await rig.start()).state).toMatchObject({
      appVersion: 0n,
      params: { ...DEFAULT_PARAMS, block: { maxBytes: 2_000_000 } },
    });
  });

  test.each([
    [[], {}, 'names a validator'],
    [[1], { consensusParams: { block: { maxBytes: 0, maxGas: 0n } } }, 'InitChain is invalid: block.max_bytes is 0'],
    [[1], { validators: [{ pubKey: testKey(0).pubKey, power: -1n }] }, 'InitChain is invalid: the validator'],
  ])('a bad answer stores nothing (%#)', async (powers, answer, message) => {
    const rig = await ExecutionRig.of(new TestChain(testGenesis(powers)));
    rig.answers.initChain = answer;
    await expect(rig.start()).rejects.toThrow(message);
    expect(rig.store.hasState()).toBe(false);
  });

  test('app_state reaches the app as it is spelled', async () => {
    const rig = await ExecutionRig.of(chainOf(0));
    const appState = Buffer.from('{ "supply" : 123456789012345678901234567890.0 }');
    rig.ports.loadGenesis.mockReturnValue({ ...rig.chain.genesis, appState });
    await rig.start();
    expect(rig.requests.initChain.appStateBytes).toEqual(appState);
  });

  test('the genesis of another chain never reaches the app', async () => {
    const rig = await ExecutionRig.of(FROM_1);
    await rig.advance(await rig.start(), 1);
    rig.appHeight = 0;
    rig.ports.loadGenesis.mockReturnValue(testGenesis([1], { chainId: 'other' }));
    await expect(rig.start()).rejects.toThrow(/genesis file is for the chain "other".*data is for "test-chain"/);
    expect(rig.steps).toEqual(['info']);
  });

  test('another hash than the first block has is a warning, if the replay then agrees', async () => {
    const rig = await ExecutionRig.of(FROM_1);
    await rig.advance(await rig.start(), 2);
    const warn = vi.spyOn(rig.ports.log, 'warn');
    [rig.appHeight, rig.answers] = [0, { initChain: { appHash: hashAt(0) } }];
    await expectWhole(rig, await rig.start());
    expect(warn.mock.calls).toMatchObject([[expect.any(String), { height: 0, reported: hashAt(0) }]]);
  });

  test.each([
    [{ block: { maxBytes: 1_000_000, maxGas: -1n } }, 'evidence.max_bytes'],
    [{ block: { maxBytes: 200_000_000, maxGas: -1n } }, 'block.max_bytes'],
    [{ evidence: { maxAgeNumBlocks: 0n, maxAgeDuration: 0n, maxBytes: 0 } }, 'evidence.max_age_num_blocks'],
    [{ validator: { pubKeyTypes: [] } }, 'validator.pub_key_types'],
    [{ abci: { voteExtensionsEnableHeight: -1n } }, 'abci.vote_extensions_enable_height'],
  ])('invalid parameters are stored as they are, with a warning (%#)', async (consensusParams, key) => {
    const rig = await ExecutionRig.of(chainOf(0));
    const warn = vi.spyOn(rig.ports.log, 'warn');
    rig.answers.initChain = { consensusParams };
    await rig.start();
    expect(rig.store.state().params).toEqual({ ...DEFAULT_PARAMS, ...consensusParams });
    expect(warn.mock.calls).toMatchObject([[expect.any(String), { problem: expect.stringContaining(key) }]]);
  });

  test('is left out for an app that carries on from the height before the first', async () => {
    const rig = await ExecutionRig.of(chainOf(2, { initialHeight: 50, appHash: hashAt(49) }));
    rig.appHeight = -1;
    await expect(rig.start()).rejects.toThrow('the chain starts at 50');
    rig.appHeight = 20;
    await expect(rig.start()).rejects.toThrow('the app hash after block 20 is');
    rig.answers.info = { lastBlockAppHash: hashAt(49) };
    expect((await rig.start()).state.appHash).toEqual(hashAt(49));
    [rig.appHeight, rig.answers] = [49, {}];
    await expectWhole(rig, await rig.start());
    expect(count(rig, 'initChain')).toBe(0);
    rig.appHeight = 20;
    await expect(rig.start()).rejects.toThrow('the chain starts at 50');
  });
});

describe('with state sync', () => {
  const { after, seenCommit } = FROM_1.blocks[2];

  test('an empty node stores the genesis state, leaves the app alone, and adopts a snapshot', async () => {
    const rig = await ExecutionRig.of(FROM_1);
    const execution = await rig.start({ stateSync: true });
    expect(rig.steps).toEqual(['saveFirstState', 'update', 'committed']);
    expect(rig.store.state()).toEqual(FROM_1.blocks[0].before);
    await expect(rig.advance(execution, 1)).rejects.toThrow('awaits a snapshot');
    rig.appHeight = 3;
    await execution.bootstrap(after, seenCommit);
    expect(rig.ports.mempool.update.mock.lastCall[0].height).toBe(3);
    await expect(execution.bootstrap(after, seenCommit)).rejects.toThrow('awaits no snapshot');
    await expectWhole(rig, execution);
  });

  test('a kill before or after bootstrap leaves a node that starts', async () => {
    const rig = await ExecutionRig.of(FROM_1);
    await rig.start({ stateSync: true });
    rig.appHeight = 3;
    await expect(rig.start()).rejects.toThrow('encke bootstrap-state');
    await (await rig.start({ stateSync: true })).bootstrap(after, seenCommit);
    rig.appHeight = 0;
    await expect(rig.start({ stateSync: true })).rejects.toThrow('no blocks below 4');
    rig.appHeight = 3;
    const execution = await rig.start({ stateSync: true });
    expect(execution.awaitsSnapshot).toBe(false);
    await expectWhole(rig, execution);
  });

  test('without a snapshot the chain starts from genesis, and waits for none once it has a block', async () => {
    const rig = await ExecutionRig.of(FROM_1);
    const execution = await rig.start({ stateSync: true });
    await execution.startFromGenesis();
    await execution.startFromGenesis();
    expect(count(rig, 'initChain')).toBe(1);
    rig.crashAfter = 'saveBlock';
    await expect(rig.advance(execution)).rejects.toThrow('crash');
    await expectWhole(rig, await rig.start({ stateSync: true }));
  });
});
