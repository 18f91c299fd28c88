import fs from 'node:fs';
import { Duplex } from 'node:stream';
import { privateKeyFromSeed, publicKeyOf, sha256 } from '@encke/crypto';
import { expect, test, vi } from 'vitest';
import { openSecretConnection } from './secret-connection.ts';

const file = new URL('../../../../shared/reference/vectors/secret-connection.jsonl', import.meta.url);
const vectors = fs
  .readFileSync(file, 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));
const sides = vectors.flatMap(({ a, b }) => [
  [a, b],
  [b, a],
]);

const secretOf = (label) => sha256(Buffer.from(label));
const identityOf = (side) => privateKeyFromSeed('ed25519', secretOf(side.identity_label));
const payloadOf = ({ payload }) => Buffer.from(payload === 'the letter a, 1500 times' ? 'a'.repeat(1500) : payload);

test.each(sides)('sends and reads the bytes of recorded handshake %#', async (ours, theirs) => {
  const written = [];
  const socket = new Duplex({ read() {}, write: (chunk, _, done) => done(void written.push(chunk)) });
  const incoming = Buffer.from(theirs.sent, 'base64');
  for (let at = 0; at < incoming.length; at += 700) socket.push(incoming.subarray(at, at + 700));

  const connection = await openSecretConnection(socket, identityOf(ours), secretOf(ours.ephemeral_label));
  connection.write(payloadOf(ours));
  let received;
  connection.reader.stream((bytes) => (received = bytes));

  expect(connection.remoteKey).toEqual(publicKeyOf(identityOf(theirs)));
  expect(Buffer.concat(written).toString('base64')).toBe(ours.sent);
  await vi.waitFor(() => expect(received).toEqual(payloadOf(theirs)));
});
