import { once } from 'node:events';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { setAddressTimeout } from './dial-timeout.ts';
import { slowLookup } from '../testing.ts';

test("a library's own dial waits for a slow address of a name", async () => {
  const server = net.createServer((socket) => socket.on('error', () => {}));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const before = net.getDefaultAutoSelectFamilyAttemptTimeout();
  onTestFinished(() => net.setDefaultAutoSelectFamilyAttemptTimeout(before));
  setAddressTimeout();
  slowLookup(['127.0.0.1', '127.0.0.2'], 300);
  const socket = net.connect(server.address().port, 'server.test');
  await once(socket, 'connect').finally(() => server.close());
  expect(socket.remoteAddress).toBe('127.0.0.1');
  socket.destroy();
});
