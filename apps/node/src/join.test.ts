import fs from 'node:fs';
import { currentTime } from '@encke/chain';
import { testGenesis } from '@encke/chain/testing';
import { configFileOf, genesisJson } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { chainOf, routesOf, serveRpc, TestProvider, trustPointOf } from '@encke/light/testing';
import { expect, onTestFinished, test } from 'vitest';
import { join } from './join.ts';

const ID = 'ab'.repeat(20);
const chain = chainOf(6, undefined, testGenesis([10], { genesisTime: currentTime() - 60_000_000_000n }));
const genesisOf = (chainId) =>
  JSON.stringify(genesisJson({ ...chain.genesis, chainId })).replace(
    /}$/,
    ',"app_state":{"supply":12345678901234567890}}',
  );

async function setUp({ listenAddr = 'tcp://0.0.0.0:26656', genesis = genesisOf('test-chain') } = {}) {
  const server = await serveRpc({
    ...routesOf(new TestProvider('node', chain)),
    status: () => ({
      node_info: { id: ID, listen_addr: listenAddr, network: 'test-chain' },
      sync_info: { earliest_block_height: '1', latest_block_height: '6' },
    }),
    genesis_chunked: () => ({ total: '1', data: Buffer.from(genesis).toString('base64') }),
  });
  const config = testConfig();
  onTestFinished(() => {
    server.close();
    fs.rmSync(config.home, { recursive: true });
  });
  return { config, address: server.address };
}

test('saves the genesis as it came, and names the peer and the block to confirm', async () => {
  const { config, address } = await setUp();
  const { settings, notice } = await join(config, address);
  expect(fs.readFileSync(config.genesisFile, 'utf8')).toBe(genesisOf('test-chain'));
  expect(notice).toContain(trustPointOf(chain, 1).hash);
  expect(settings).toMatchObject({
    'p2p.persistent_peers': `${ID}@127.0.0.1:26656`,
    'p2p.addr_book_strict': 'false',
    'statesync.rpc_servers': address,
    'statesync.trust_height': '1',
    'statesync.trust_hash': trustPointOf(chain, 1).hash,
  });
});

test('takes the peer address that the node announces', async () => {
  const { config, address } = await setUp({ listenAddr: 'node.example:4000' });
  expect((await join(config, address)).settings).toMatchObject({
    'p2p.persistent_peers': `${ID}@node.example:4000`,
    'p2p.addr_book_strict': 'true',
  });
});

test("leaves the home as it was if the genesis is another chain's, or a config exists", async () => {
  const { config, address } = await setUp({ genesis: genesisOf('other') });
  await expect(join(config, address)).rejects.toMatchObject({ cause: { message: expect.stringContaining('"other"') } });
  expect(fs.readdirSync(`${config.home}/config`)).toEqual([]);
  fs.writeFileSync(configFileOf(config.home), '');
  await expect(join(config, address)).rejects.toThrow(/config.toml exists/);
});
