import { testConfig } from '@encke/config/testing';
import { serveRpc } from '@encke/light/testing';
import { expect, onTestFinished, test } from 'vitest';
import { RemoteNode } from './remote-node.ts';

test('a failure that a node of 0.37 reports as deliver_tx is not taken for a success', async () => {
  const answer = { check_tx: {}, deliver_tx: { code: 5, log: 'poor' }, hash: 'AB', height: '3' };
  const server = await serveRpc({ broadcast_tx_commit: () => answer });
  onTestFinished(server.close);
  const node = new RemoteNode(testConfig(), { node: server.address });
  expect(await node.commit(Buffer.from('tx'))).toMatchObject({
    checkTx: { code: 0 },
    txResult: { code: 5, log: 'poor' },
  });
});
