import { once } from 'node:events';
import { defaultConfig } from '@encke/config';
import { MemoryBudget } from '@encke/events';
import { serveRpc } from '@encke/rpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { subscriptionRoutes } from './subscriptions.ts';

test('a large event reaches every subscriber, even if their copies overdraw the budget', async () => {
  const event = 'x'.repeat(2_000_000);
  const primary = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => primary.close());
  await once(primary, 'listening');
  primary.on('connection', (socket) =>
    socket.on('message', (data) => {
      for (const result of [{}, event]) socket.send(JSON.stringify({ id: JSON.parse(data).id, result }));
    }),
  );
  const log = { debug: vi.fn(), info: vi.fn(), warn: vi.fn() };
  const { addresses, close } = await serveRpc({
    settings: { ...defaultConfig('.').rpc, laddr: 'tcp://127.0.0.1:0' },
    routes: subscriptionRoutes(new URL(`http://127.0.0.1:${primary.address().port}`), log),
    budget: new MemoryBudget(4_000_000),
    log,
  });
  onTestFinished(close);
  async function subscribe() {
    const socket = new WebSocket(`${addresses[0].replace('tcp:', 'ws:')}/websocket`);
    await once(socket, 'open');
    socket.send(JSON.stringify({ id: 1, method: 'subscribe', params: { query: 'all' } }));
    return new Promise((resolve) => {
      socket.on('message', (data) => JSON.parse(data).result === event && resolve('event'));
      socket.on('close', resolve);
    });
  }
  expect(await Promise.all(Array.from({ length: 5 }, subscribe))).toEqual(Array(5).fill('event'));
});
