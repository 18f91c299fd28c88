import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Duplex } from 'node:stream';
import { generatePrivateKey, publicKeyOf } from '@encke/crypto';
import { EMPTY } from '@encke/proto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openSecretConnection } from './secret-connection.ts';

function socketPair() {
  const sockets = [0, 1].map(
    (index) => new Duplex({ read() {}, write: (chunk, _, done) => done(void sockets[1 - index].push(chunk)) }),
  );
  return sockets;
}

async function loopbackPair() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const dialled = connect(server.address().port, '127.0.0.1');
  const [accepted] = await once(server, 'connection');
  onTestFinished(() => {
    for (const socket of [dialled, accepted]) socket.destroy();
    server.close();
  });
  return [dialled, accepted];
}

const openBoth = (sockets, keys = sockets.map(() => generatePrivateKey())) =>
  Promise.all(sockets.map((socket, index) => openSecretConnection(socket, keys[index])));

test("each end learns the other's key, and reads its messages within a limit", async () => {
  const keys = [generatePrivateKey(), generatePrivateKey()];
  const [a, b] = await openBoth(socketPair(), keys);
  expect([b.remoteKey, a.remoteKey]).toEqual(keys.map((key) => publicKeyOf(key)));
  a.write(Buffer.from('\x02hi\x00\x03bye'));
  expect([String(await b.readDelimited(2)), String(await b.readDelimited(2))]).toEqual(['hi', '']);
  await expect(b.readDelimited(2)).rejects.toThrow('has 3 bytes, over the limit of 2');
});

test('an end that is not reading buffers little, and later gets every byte in order', async () => {
  const [a, b] = await openBoth(await loopbackPair());
  const sent = randomBytes(8 * 2 ** 20);
  a.write(sent);
  a.socket.end();
  await vi.waitUntil(() => b.socket.readableLength >= b.socket.readableHighWaterMark, { timeout: 20_000 });
  expect(b.socket.readableLength).toBeLessThanOrEqual(b.socket.readableHighWaterMark + 65_536);
  const received = [];
  b.reader.stream((bytes) => (received.push(bytes), EMPTY));
  await b.reader.closed;
  expect(Buffer.concat(received).equals(sent)).toBe(true);
});

test('once the consumer has thrown, it gets none of the chunks that the socket had buffered', async () => {
  const [a, b] = await openBoth(socketPair());
  for (const text of ['bad', 'later']) a.write(Buffer.from(text));
  const seen = [];
  b.reader.stream((bytes) => {
    if (bytes.length === 0) return EMPTY;
    seen.push(String(bytes));
    throw new Error('refused');
  });
  expect((await b.reader.closed).message).toBe('refused');
  expect(seen).toHaveLength(1);
});

test('a frame that was altered ends the connection', async () => {
  const [a, b] = await openBoth(socketPair());
  a.socket.write(Buffer.alloc(1044));
  await expect(b.readDelimited(10)).rejects.toThrow('fails to decrypt');
  expect(b.socket.destroyed).toBe(true);
});

test.each([
  ['a point of low order', [34, 10, 32, ...Buffer.alloc(32)], /low order/],
  ['a short key', [3, 10, 1, 9], /malformed/],
  ['another protocol', Buffer.from('GET / HTTP/1.1\r\n\r\n'), /over the limit/],
])('the handshake refuses %s', async (_, bytes, problem) => {
  const [ours, theirs] = socketPair();
  theirs.write(Buffer.from(bytes));
  await expect(openSecretConnection(ours, generatePrivateKey())).rejects.toThrow(problem);
  expect(ours.destroyed).toBe(true);
});

test('the handshake refuses an echo, a key that is not ed25519, and a closed socket', async () => {
  const [looped, echo] = socketPair();
  echo.pipe(echo);
  await expect(openSecretConnection(looped, generatePrivateKey())).rejects.toThrow(/echo/);
  await expect(openSecretConnection(looped, generatePrivateKey())).rejects.toThrow(/closed/);
  const [ours, theirs] = socketPair();
  const other = openSecretConnection(theirs, generatePrivateKey('secp256k1'));
  await expect(Promise.all([other, openSecretConnection(ours, generatePrivateKey())])).rejects.toThrow(/ed25519/);
});
