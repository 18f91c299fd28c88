import { once } from 'node:events';
import { createServer } from 'node:net';
import { slowLookup, testConfig } from '@encke/config/testing';
import { generatePrivateKey } from '@encke/crypto';
import { createLogger } from '@encke/telemetry';
import { expect, onTestFinished, test } from 'vitest';
import { Transport } from './transport.ts';

/** Dials a name whose first address is slow, and fails with the address that it reached. */
async function dial(addresses, delayMs, dialTimeoutMs) {
  const server = createServer((socket) => socket.on('error', () => {}));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const config = testConfig({ p2p: { dialTimeoutMs } });
  const transport = new Transport(config.p2p, generatePrivateKey('ed25519'), createLogger(config, 'p2p'));
  slowLookup(addresses, delayMs);
  const address = ({ host }) => Promise.reject(new Error(`reached ${host}`));
  return transport.dial({ host: 'peer.test', port: server.address().port }, { address });
}

test("the first of a name's addresses gets the whole of dial_timeout", async () => {
  await expect(dial(['127.0.0.1', '127.0.0.2'], 300, 10_000)).rejects.toThrow('reached 127.0.0.1');
});

test('the next address is tried when the first has used that up', async () => {
  await expect(dial(['127.0.0.2', '127.0.0.1'], 600, 500)).rejects.toThrow('reached 127.0.0.1');
});

test('the only address gets no more than that', async () => {
  await expect(dial(['127.0.0.1'], 100, 50)).rejects.toThrow('no answer from peer.test');
});
