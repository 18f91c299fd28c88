import fs from 'node:fs';
import { DEFAULT_PARAMS } from '@encke/chain';
import { freePort } from '@encke/testnet';
import { expect, test } from 'vitest';
import { parseMetrics, scrape } from './scrape.ts';
import { TestNet } from './test-net.ts';

const SAMPLE = fs.readFileSync('../shared/reference/samples/metrics.txt', 'utf8');
/** Labels whose values differ from run to run. */
const VARYING = ['chain_id', 'peer_id', 'proposer_address', 'validator_address'];

const types = (text) => text.match(/^# TYPE .*/gm);
const shape = ({ name, labels }) =>
  JSON.stringify([
    name,
    ...Object.keys(labels)
      .sort()
      .map((key) => (VARYING.includes(key) ? key : [key, labels[key]])),
  ]);

test("every metric of CometBFT's sample is served, with its type and labels", { timeout: 180_000 }, async () => {
  const net = new TestNet([10, 10, 10], { params: { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } } });
  const port = await freePort();
  const settings = { 'p2p.pex': true, 'consensus.timeout_commit': '20ms' };
  const metrics = { 'instrumentation.prometheus': true, 'instrumentation.prometheus_listen_addr': `127.0.0.1:${port}` };
  const nodes = [await net.add({ settings: { ...settings, ...metrics } })];
  for (let more = 2; more > 0; more--) nodes.push(await net.add({ settings }));
  await Promise.all(nodes.map((node) => node.start()));
  await nodes[0].reach(5);
  await nodes[0].commit('a=1');
  // A late node asks for blocks, and gets them.
  await (await net.start({ peers: [nodes[0]], settings })).caughtUp();

  const wanted = parseMetrics(SAMPLE).map(shape);
  expect(wanted.length).toBeGreaterThan(50);
  const lacking = async () => {
    const served = new Set((await scrape(port)).series.map(shape));
    return wanted.filter((each) => !served.has(each));
  };
  await expect.poll(lacking, { timeout: 30_000, interval: 200 }).toEqual([]);
  expect(types((await scrape(port)).text)).toEqual(expect.arrayContaining(types(SAMPLE)));
});
