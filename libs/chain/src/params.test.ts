import { expect, test } from 'vitest';
import { DEFAULT_PARAMS, extensionsEnabled, updateParams } from './params.ts';

const enabledAt = (voteExtensionsEnableHeight) => ({ abci: { voteExtensionsEnableHeight } });

test('an update must repair the invalid parameters that InitChain left', () => {
  const odd = { ...DEFAULT_PARAMS, block: { maxBytes: 1_000_000, maxGas: -1n } };
  expect(() => updateParams(odd, { version: { app: 2n } }, 5)).toThrow('evidence.max_bytes is 1048576');
  const evidence = { ...odd.evidence, maxBytes: 1000 };
  expect(updateParams(odd, { evidence }, 5)).toEqual({ ...odd, evidence });
});

test('a negative height enables vote extensions, and may be replaced by none or a future one', () => {
  const odd = { ...DEFAULT_PARAMS, ...enabledAt(-1n) };
  expect([0, 1].map((height) => extensionsEnabled(odd, height))).toEqual([false, true]);
  for (const height of [0n, 6n]) expect(updateParams(odd, enabledAt(height), 5)).toMatchObject(enabledAt(height));
  expect(() => updateParams(odd, enabledAt(5n), 5)).toThrow("can't change from -1 to 5");
});
