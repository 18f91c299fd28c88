import fs from 'node:fs';
import { expect, test } from 'vitest';
import { loadAppState } from './app-state.ts';
import { hasMoreTextThan, loadGenesis, loadGenesisMetadata, releaseAppState } from '../index.ts';
import { testConfig } from '../testing.ts';

const config = testConfig();
const TEXT = '{"chain_id": "c",\n  "app_state": [1, 2]}';
fs.writeFileSync(config.genesisFile, TEXT);

test('an app_state that InitChain cannot carry is refused with the file and the limit', () => {
  const range = { ...loadGenesisMetadata(config).appStateRange, length: 4.2e9 };
  expect(() => loadAppState(range, true)).toThrow(/genesis.json: app_state has 4200000000 bytes.*2,000 MiB/);
});

test('only an app_state that was loaded as releasable is emptied', () => {
  const loaded = [true, false].map((isReleasable) => loadGenesis(config, undefined, { isReleasable }).appState);
  expect(loaded.map(String)).toEqual(['[1, 2]', '[1, 2]']);
  loaded.forEach(releaseAppState);
  expect(loaded.map(({ buffer }) => buffer.byteLength)).toEqual([0, 6]);
});

test('white space does not count as text', () => {
  const { length } = TEXT.replace(/\s/g, '');
  expect([length - 1, length].map((limit) => hasMoreTextThan(config.genesisFile, limit))).toEqual([true, false]);
});
