import fs from 'node:fs';
import { TestChain, testGenesis } from '@encke/chain/testing';
import { genesisJson } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { expect, test } from 'vitest';
import { startTestNode } from '../test-node.ts';

async function clientWith(text) {
  const config = testConfig();
  fs.writeFileSync(config.genesisFile, text);
  return (await startTestNode(config, new TestChain())).client;
}

test("a genesis in the Cosmos SDK's layout is served in CometBFT's", async () => {
  const expected = { ...genesisJson(testGenesis()), app_state: { bank: {} } };
  expected.consensus_params.block.max_gas = '5';
  const { consensus_params: params, validators, ...rest } = expected;
  const file = { app_name: 'simd', ...rest, initial_height: 1, app_hash: null, consensus: { validators, params } };
  const client = await clientWith(JSON.stringify(file, null, 2));
  expect((await client.call('genesis')).result).toEqual({ genesis: expected });
  const { data } = (await client.call('genesis_chunked')).result;
  expect(Buffer.from(data, 'base64').toString()).toBe(JSON.stringify(expected));
});

test('a large genesis is refused before the end of its file is read', async () => {
  const client = await clientWith(`{"chain_id": "c", "app_state": "${'a'.repeat(18 << 20)}", this is no JSON`);
  expect((await client.call('genesis')).error.data).toMatch(/use the genesis_chunked API/);
});
