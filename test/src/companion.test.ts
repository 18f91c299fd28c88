import fs from 'node:fs';
import path from 'node:path';
import { freePort, Program, until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { TestNet } from './test-net.ts';

test('the example companion gets every block, through a kill of the node and an outage past the limit', async () => {
  const net = new TestNet();
  const [file, address] = [path.join(net.dir, 'blocks.jsonl'), `127.0.0.1:${await freePort()}`];
  const saved = () =>
    fs
      .readFileSync(file, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  async function startCompanion() {
    const program = new Program([process.execPath, 'examples/companion.js'], [file, address]);
    onTestFinished(() => program.stop('SIGKILL'));
    await until('the companion listens', () => program.output.includes('listening'));
    return program;
  }
  async function expectDelivery(tx) {
    const height = Number((await node.commit(tx)).height);
    const { txs } = await until('the block is saved', () => saved().find((block) => block.height === height));
    expect(txs).toEqual([{ tx: Buffer.from(tx).toString('base64'), code: 0 }]);
  }

  const companion = await startCompanion();
  const node = await net.start({
    settings: {
      'data_companion.enabled': true,
      'data_companion.addr': `http://${address}`,
      'data_companion.experimental_use_gzip': true,
      'data_companion.max_backlog_blocks': 20,
      'data_companion.block_committed.additionally_publish': ['finalize_block_response'],
    },
  });
  await expectDelivery('a=1');
  await node.stop('SIGKILL');
  await node.start();
  await expectDelivery('b=2');

  await companion.stop('SIGKILL');
  expect(await node.program.exited).toBe(1);
  expect(node.output).toContain('21 blocks, over data_companion.max_backlog_blocks (20)');
  const before = saved().length;
  await startCompanion();
  await node.start();
  expect(saved().length).toBeGreaterThanOrEqual(before + 20);
  await expectDelivery('c=3');
  const heights = saved().map(({ height }) => height);
  expect(heights).toEqual(heights.map((_, index) => index + 1));
});
