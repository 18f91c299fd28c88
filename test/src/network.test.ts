import net from 'node:net';
import { serve } from '@encke/abci';
import { DEFAULT_PARAMS } from '@encke/chain';
import { testKey } from '@encke/chain/testing';
import { kvstore } from '@encke/example-apps';
import { ENCKE, freePort, PEER, until } from '@encke/testnet';
import { expect, test } from 'vitest';
import { expectAgreement, TestNet } from './test-net.ts';

test('four validators keep one chain through a kill and a restart', async () => {
  const nodes = await new TestNet([10, 10, 10, 10]).startAll([ENCKE, PEER, ENCKE, PEER]);
  await nodes[0].caughtUp();
  await nodes[0].commit('before=1');
  await nodes[0].stop('SIGKILL');
  await nodes[2].caughtUp();
  await nodes[2].commit('during=2');
  await nodes[0].start();
  await expectAgreement([nodes[2], ...nodes]);
  expect([await nodes[0].query('before'), await nodes[0].query('during')]).toEqual(['1', '2']);
  expect(await Promise.all([nodes[0].stop('SIGTERM'), nodes[2].stop('SIGINT')])).toEqual([0, 0]);
});

test('secp256k1 and ed25519 validators sign together, with vote extensions', async () => {
  const kinds = ['secp256k1', 'secp256k1', 'ed25519'];
  const network = new TestNet([], {
    validators: kinds.map((kind, key) => ({ pubKey: testKey(key, kind).pubKey, power: 10n })),
    params: {
      ...DEFAULT_PARAMS,
      validator: { pubKeyTypes: ['ed25519', 'secp256k1'] },
      abci: { voteExtensionsEnableHeight: 2n },
    },
  });
  for (const [key, command] of [ENCKE, PEER, ENCKE].entries()) await network.start({ command, keyKind: kinds[key] });
  await network.nodes[0].reach(4);
  await expectAgreement(network.nodes);
});

test('a node waits for its app, and exits with the reason when the app dies', async () => {
  const address = `tcp://127.0.0.1:${await freePort()}`;
  const node = await new TestNet().add({ settings: { proxy_app: address } });
  const program = node.launch();
  await until('the node says that it waits', () => program.output.includes(address));
  const server = await serve(kvstore(), { address });
  await node.reach(2);
  await server.close();
  expect(await program.exited).toBe(1);
  expect(program.output.trim().split('\n').at(-1)).toContain(address);
});

test('noise on the peer port costs only that connection', async () => {
  const node = await new TestNet().start();
  const socket = net.connect(Number(node.p2pAddress.split(':')[1]), '127.0.0.1');
  socket
    .on('error', () => {})
    .resume()
    .write(Buffer.alloc(4096, 0xff));
  await new Promise((resolve) => socket.once('close', resolve));
  expect((await node.commit('still=here')).tx_result.code).toBe(0);
});
