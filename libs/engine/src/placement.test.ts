import { defaultConfig } from '@encke/config';
import { expect, test } from 'vitest';
import { placement } from './placement.ts';

const CASES = ['foreign', 'built-in', 'remote'].flatMap((app) =>
  [true, false].flatMap((ownsProcess) => [true, false].map((hasFewCores) => ({ app, ownsProcess, hasFewCores }))),
);

test.each(CASES)('threads for $app, ownsProcess $ownsProcess, hasFewCores $hasFewCores', (circumstances) => {
  const threads = placement(defaultConfig('.'), circumstances);
  const reactors = ['consensus', 'mempool', 'blocksync', 'statesync', 'evidence'];
  expect(reactors.map((actor) => threads[actor])).toEqual(reactors);
  expect(threads.app).toBe(circumstances.app === 'remote' ? undefined : threads.execution);
  if (circumstances.app === 'foreign') expect(threads.app).toBe('main');
  // The RPC has to answer while the app, consensus or the host program is stuck.
  expect([threads.execution, threads.consensus, threads.verifier, circumstances.ownsProcess || 'main']).not.toContain(
    threads.rpc,
  );
});
