import fs from 'node:fs';
import { serve } from '@encke/abci';
import { writeGenesis } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { chainOf, routesOf, serveRpc, TestProvider, trustPointOf } from '@encke/light/testing';
import { openChain } from '@encke/store';
import { expect, onTestFinished, test } from 'vitest';
import { bootstrapState } from './index.ts';

const { signal } = new AbortController();
const chain = chainOf(9, (height) => ({ appHash: Buffer.of(height) }));
const appAt = (height, hash = height) => ({
  info: () => ({ lastBlockHeight: height, lastBlockAppHash: Buffer.of(hash) }),
});

async function emptyNode() {
  const server = await serveRpc(routesOf(new TestProvider('node', chain)));
  const { height: trustHeight, hash: trustHash } = trustPointOf(chain, 8);
  const config = testConfig({
    statesync: { rpcServers: [server.address], trustHeight, trustHash, trustPeriodMs: 1e13 },
  });
  writeGenesis(config.genesisFile, chain.genesis);
  onTestFinished(() => {
    server.close();
    fs.rmSync(config.home, { recursive: true });
  });
  return config;
}

test('stores the state at the height of a socket app, also below the trusted block, and only once', async () => {
  const config = await emptyNode();
  const server = await serve(appAt(4), { address: `unix://${config.home}/app.sock` });
  onTestFinished(() => server.close());
  config.proxyApp = `unix://${config.home}/app.sock`;
  await bootstrapState(config, { signal });
  const store = openChain(config);
  expect([store.state(), store.seenCommit(4)]).toEqual([chain.blocks[3].after, chain.blocks[3].seenCommit]);
  await store.close();
  await expect(bootstrapState(config, { height: 5, signal })).rejects.toThrow(/not empty: it has reached height 4/);
});

test('stores nothing for an app that is empty, forked or beyond the chain', async () => {
  const config = await emptyNode();
  await expect(bootstrapState(config, { app: appAt(0), signal })).rejects.toThrow(/"encke start" is enough/);
  await expect(bootstrapState(config, { app: appAt(4, 7), signal })).rejects.toThrow(/hash 07, but the chain has 04/);
  await expect(bootstrapState(config, { app: appAt(50), signal })).rejects.toThrow(/beyond the chain's height of 9/);
  expect(await bootstrapState(config, { height: 5, signal })).toEqual(chain.blocks[4].after);
});
