import { checkLightBlock } from '@encke/chain';
import { TestChain, testGenesis } from '@encke/chain/testing';
import { expect, onTestFinished, test } from 'vitest';
import { NoSuchBlock, RpcProvider, Unavailable } from './index.ts';
import { lightBlockOf, routesOf, serveHttp, serveRpc, TestProvider } from './testing.ts';

const { signal } = new AbortController();

async function providerOf(serving, limits?) {
  const server = await serving;
  onTestFinished(server.close);
  return new RpcProvider(`tcp://user:secret@${server.address}`, limits);
}

function routesFor(validators) {
  const chain = new TestChain(testGenesis(Array(validators).fill(1)));
  chain.extend();
  return { chain, routes: routesOf(new TestProvider('node', chain)) };
}

test.each([1, 100, 101, 200])('pages through %i validators', async (count) => {
  const { chain, routes } = routesFor(count);
  const provider = await providerOf(serveRpc(routes));
  const block = await provider.lightBlock(undefined, signal);
  checkLightBlock(block);
  expect(block.validatorSet).toEqual({ ...lightBlockOf(chain, 1).validatorSet, totalVotingPower: 0n });
  await expect(provider.lightBlock(2, signal)).rejects.toThrow(NoSuchBlock);
  expect(provider.name).not.toContain('secret');
});

test.each([
  ['5', /page 1 of 5 validators holds 0/],
  ['10001', /claims 10001 validators/],
])('refuses pages that would never add up to %s', async (total, problem) => {
  const provider = await providerOf(
    serveRpc({ ...routesFor(1).routes, validators: () => ({ validators: [], total }) }),
  );
  await expect(provider.lightBlock(1, signal)).rejects.toThrow(problem);
});

test.each([
  [/no answer within 200 ms/, () => {}],
  [/no answer within 200 ms/, (_, response) => response.write('{')],
  [/over 1000 bytes/, (_, response) => response.write(' '.repeat(2000))],
  [/status 502, is not JSON/, (_, response) => response.writeHead(502).end('<html>')],
  [/signed_header must be an object/, (_, response) => response.end('{"result":{"signed_header":7}}')],
])('a broken server is unavailable: %s', async (problem, listener) => {
  const limits = { maxResponseBytes: 1000, timeoutMs: problem.source.includes('within') ? 200 : undefined };
  const fetching = (await providerOf(serveHttp(listener), limits)).lightBlock(1, signal);
  await expect(fetching).rejects.toThrow(Unavailable);
  await expect(fetching).rejects.toThrow(problem);
});
