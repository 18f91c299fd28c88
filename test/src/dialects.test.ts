import { createHash } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import path from 'node:path';
import { serve } from '@encke/abci';
import { freePort, Program } from '@encke/testnet';
import { describe, expect, onTestFinished, test } from 'vitest';
import { TestNet } from './test-net.ts';

/** An app that outlives its node. Its hash covers every transaction, so one executed twice or never would show. */
function ledger() {
  let committed = { height: 0, txs: [] };
  let pending;
  const heights = [];
  const hashOf = ({ txs }) => createHash('sha256').update(txs.join()).digest();
  const traps = {};
  const spring = (name) => (pending.txs.at(-1) === name && committed.txs.at(-1) !== name ? traps[name]?.() : undefined);
  const app = {
    info: () => ({ lastBlockHeight: committed.height, lastBlockAppHash: hashOf(committed) }),
    initChain: () => ({ appHash: hashOf(committed) }),
    beginBlock: ({ height }) => void (pending = { height, txs: [...committed.txs] }),
    deliverTx: ({ tx }) => (pending.txs.push(String(tx)), { data: tx }),
    async endBlock() {
      await spring('in-block');
      return { appHash: hashOf(pending) };
    },
    async commit() {
      const killed = spring('in-commit');
      committed = pending;
      heights.push(committed.height);
      await killed;
    },
    query: () => ({ value: Buffer.from(committed.txs.join()) }),
  };
  return { app, traps, heights, hash: () => hashOf(committed).toString('hex').toUpperCase() };
}

test.for([
  ['0.38', 'grpc'],
  ['0.37', 'socket'],
  ['0.34', 'socket'],
])(
  'ABCI %s over %s survives a kill inside a block and one inside Commit',
  { timeout: 120_000 },
  async ([dialect, transport]) => {
    const { app, traps, heights, hash } = ledger();
    const server = await serve(app, { address: 'tcp://127.0.0.1:0', dialect, transport });
    onTestFinished(() => server.close());
    const settings = { proxy_app: server.address, abci: transport, abci_dialect: dialect };
    const node = await new TestNet().start({ settings });

    for (const tx of ['in-block', 'in-commit']) {
      traps[tx] = () => (delete traps[tx], node.stop('SIGKILL'));
      const { program } = node;
      await Promise.allSettled([node.commit(tx)]);
      expect(await program.exited).toBe('SIGKILL');
      await node.start();
    }

    const height = Number((await node.commit('after')).height);
    await node.reach(height + 1);
    expect(await node.query('')).toBe('in-block,in-commit,after');
    expect((await node.rpc('header', { height: String(height + 1) })).header.app_hash).toBe(hash());
    expect(heights).toEqual(heights.map((_, index) => index + 1));
    const results = [];
    for (let each = 1; each <= height; each++)
      results.push(...((await node.rpc('block_results', { height: String(each) })).txs_results ?? []));
    expect(results.map(({ data }) => atob(data))).toEqual(['in-block', 'in-commit', 'after']);
  },
);

test("an app that exits when any connection closes, as those on Python's abci do, spoils no clean stop", async () => {
  const server = await serve({}, { address: 'tcp://127.0.0.1:0' });
  const sockets = [];
  const front = net.createServer({ noDelay: true }, (socket) => {
    const back = net.connect({ host: '127.0.0.1', port: Number(new URL(server.address).port), noDelay: true });
    sockets.push(socket, back);
    const exit = () => sockets.forEach((each) => each.destroy());
    for (const each of [socket, back]) each.on('end', exit).on('error', exit);
    socket.pipe(back).pipe(socket);
  });
  await once(front.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => (front.close(), server.close()));
  const node = await new TestNet().start({ settings: { proxy_app: `tcp://127.0.0.1:${front.address().port}` } });
  await node.commit('a');
  expect(await node.stop(), node.output).toBe(0);

  await node.start();
  await server.close();
  expect(await node.program.exited).toBe(1);
  expect(node.output).toContain('died or closed the connection');
});

describe.runIf(process.env.COMETBFT_BIN)('beside CometBFT', () => {
  test.each(['socket', 'grpc'])('our node runs its kvstore over %s, and restarts', async (abci) => {
    const testNet = new TestNet();
    const address = `tcp://127.0.0.1:${await freePort()}`;
    const theirCli = path.join(path.dirname(process.env.COMETBFT_BIN), 'abci-cli');
    const app = new Program([theirCli, 'kvstore'], ['--abci', abci, '--address', address, '--persist', testNet.dir]);
    onTestFinished(() => app.stop('SIGKILL'));
    const node = await testNet.start({ settings: { proxy_app: address, abci } });
    expect((await node.commit('a=1')).tx_result.code).toBe(0);
    expect(await node.stop()).toBe(0);
    await node.start();
    expect((await node.commit('b=2')).tx_result.code).toBe(0);
    expect([await node.query('a'), await node.query('b')]).toEqual(['1', '2']);
  });
});
