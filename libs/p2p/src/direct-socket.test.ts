import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { directSocket, directWriter, takeOver } from './direct-socket.ts';
import { until } from './testing.ts';

async function connected() {
  const server = createServer({ pauseOnConnect: true }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const dialled = directSocket().connect(server.address().port, '127.0.0.1');
  const [[first]] = await Promise.all([once(server, 'connection'), once(dialled, 'connect')]);
  const accepted = takeOver(first);
  onTestFinished(async () => {
    for (const socket of [dialled, accepted]) socket.destroy();
    await once(server.close(), 'close');
  });
  return { dialled, accepted };
}

function collect(socket) {
  const chunks = [];
  socket.on('data', (chunk) => chunks.push(Buffer.from(chunk))).resume();
  return () => Buffer.concat(chunks);
}

test.each([
  ['dialled', 'accepted'],
  ['accepted', 'dialled'],
])('from the %s end, what a full socket leaves over follows in order', async (from, to) => {
  const ends = await connected();
  const write = directWriter(ends[from]);
  const bytes = randomBytes(32 * 1024 * 1024);
  const written = write(bytes);
  expect(written).toBeGreaterThan(0);
  expect(written).toBeLessThan(bytes.length);
  ends[from].write(bytes.subarray(written));
  expect(write(Buffer.from('out of turn'))).toBe(0);
  ends[from].end();
  const read = collect(ends[to]);
  await once(ends[to], 'close');
  expect(read().equals(bytes)).toBe(true);
});

test('a pause holds, also straight after a resume', async () => {
  const { dialled, accepted } = await connected();
  const [held, echoed] = [collect(accepted), collect(dialled)];
  accepted.pause();
  await nextTurn();
  dialled.write('held');
  accepted.write('later');
  await until(() => echoed().length > 0);
  expect(held()).toHaveLength(0);
  accepted.resume();
  await until(() => held().toString() === 'held');
});

test('nothing is written past a closed socket, or a stream of another kind', async () => {
  const { dialled } = await connected();
  const write = directWriter(dialled);
  dialled.destroy();
  await connected();
  expect([write(Buffer.from('a')), directWriter(new PassThrough())(Buffer.from('a'))]).toEqual([0, 0]);
});
