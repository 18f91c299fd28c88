import { MAIN_THREAD } from '@encke/actors';
import { defaultConfig } from '@encke/config';
import { describe, expect, test } from 'vitest';
import { chooseLayout, placement } from './placement.ts';

const CASES = ['user', 'built-in', 'remote'].flatMap((app) =>
  [true, false].flatMap((ownsProcess) => ['shared', 'separate'].map((layout) => ({ layout, app, ownsProcess }))),
);

test('auto goes by the cores, and a named layout does not', () => {
  expect(defaultConfig('.').threadLayout).toBe('auto');
  expect([1, 4, 5].map((cores) => chooseLayout('auto', cores))).toEqual(['shared', 'shared', 'separate']);
  expect([chooseLayout('separate', 1), chooseLayout('shared', 64)]).toEqual(['separate', 'shared']);
});

describe.each(CASES)('$layout, with a $app app and ownsProcess $ownsProcess', (options) => {
  const threads = placement(defaultConfig('.'), options);
  const actorsBeside = (actor) => Object.keys(threads).filter((other) => threads[other] === threads[actor]);

  test('no two reactors share a thread', () => {
    const reactors = ['consensus', 'mempool', 'blocksync', 'statesync', 'evidence'];
    expect(reactors.map((actor) => threads[actor])).toEqual(reactors);
  });

  test("execution is with the app, and a user's app is on the main thread", () => {
    expect(threads.app).toBe(options.app === 'remote' ? undefined : threads.execution);
    if (options.app === 'user') expect(threads.app).toBe(MAIN_THREAD);
  });

  test('the RPC can answer while the app, consensus or the calling program is stuck', () => {
    expect(actorsBeside('rpc')).toEqual(options.layout === 'shared' ? ['indexer', 'rpc'] : ['rpc']);
    if (!options.ownsProcess) expect(threads.rpc).not.toBe(MAIN_THREAD);
  });

  test('the network has a thread to itself only in the separate layout', () => {
    if (options.layout === 'separate') expect(actorsBeside('network')).toEqual(['network']);
    else expect(threads.network).toBe('consensus');
  });
});

test('the indexer and the companion run only if they are turned on', () => {
  const config = defaultConfig('.');
  expect(placement(config, CASES[1])).toMatchObject({ indexer: 'indexer', companion: undefined });
  config.txIndex.indexer = 'null';
  config.dataCompanion.enabled = true;
  expect(placement(config, CASES[1])).toMatchObject({ indexer: undefined, companion: 'companion' });
});
