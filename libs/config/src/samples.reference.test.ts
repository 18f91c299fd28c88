import fs from 'node:fs';
import { expect, test } from 'vitest';
import { defaultConfig, genesisJson, loadConfig, loadGenesisMetadata } from './index.ts';

test("CometBFT's config.toml has only known keys, and the same defaults", () => {
  const warnings = [];
  const file = '../shared/reference/samples/config.toml';
  const config = loadConfig('/home', { file, env: {}, warn: (line) => warnings.push(line) });
  expect(config).toEqual({ ...defaultConfig('/home'), moniker: 'vm' });
  expect(warnings).toEqual([]);
});

test.each(['samples', 'chain'])("CometBFT's genesis in %s loads without a warning or a loss", (folder) => {
  const genesisFile = `../shared/reference/${folder}/genesis.json`;
  const metadata = loadGenesisMetadata({ genesisFile, genesisHash: '' });
  const { app_state, ...expected } = JSON.parse(fs.readFileSync(genesisFile, 'utf8'));
  expect(genesisJson(metadata)).toEqual({ ...expected, initial_height: '1' });
  expect(metadata.warnings).toEqual([]);
});
