import { once } from 'node:events';
import { Load, until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { TestNet } from './test-net.ts';

test(
  'a subscriber resumes with from_height after kills, and misses and repeats nothing',
  { timeout: 600_000 },
  async () => {
    const node = await new TestNet().start();
    const handled = [];
    const errors = [];

    /** As the manual says: from the last event's height, skipping what was handled of that height and nothing else. */
    async function subscribe() {
      const last = handled.at(-1) ?? { height: 1, index: -1 };
      const socket = new WebSocket(`ws://127.0.0.1:${node.rpcPort}/websocket`);
      onTestFinished(() => socket.terminate());
      await once(socket, 'open');
      // A kill may reset the connection.
      socket.on('error', () => socket.terminate());
      socket.on('message', (text) => {
        const { result, error } = JSON.parse(text);
        if (error) errors.push(error);
        if (!result?.data) return;
        const { height, index = 0, tx } = result.data.value.TxResult;
        if (Number(height) !== last.height || index > last.index) handled.push({ height: Number(height), index, tx });
      });
      const params = { query: "tm.event='Tx'", from_height: last.height };
      socket.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'subscribe', params }));
      return socket;
    }

    const load = new Load([node], { clientsPerNode: 8 });
    onTestFinished(() => load.stop());
    for (let kills = 0; kills < 2; kills++) {
      const socket = await subscribe();
      const tip = await node.height();
      await until('events come live', () => handled.at(-1)?.height > tip + 1);
      await node.stop('SIGKILL');
      await until('the socket closes', () => socket.readyState === WebSocket.CLOSED);
      await node.start();
      await node.commit(`while${kills}=away`);
    }
    await subscribe();
    await load.stop();
    const top = Number((await node.commit('the=end')).height);
    await node.commit('past=end');
    await until('events are past that block', () => handled.at(-1).height > top);

    const committed = [];
    for (let height = 1; height <= top; height++) {
      const { block } = await node.rpc('block', { height: String(height) });
      committed.push(...block.data.txs.map((tx, index) => ({ height, index, tx })));
    }
    expect(handled.filter(({ height }) => height <= top)).toEqual(committed);
    expect(errors).toEqual([]);
  },
);
