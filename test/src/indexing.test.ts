import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { TestNet } from './test-net.ts';

test('a committed transaction is found at once, after a kill, and after reindex-event rebuilds the index', async () => {
  const node = await new TestNet().start();
  const committed = [];
  async function expectAllFound() {
    for (const { hash, height } of committed) {
      const params = { hash: Buffer.from(hash, 'hex').toString('base64') };
      expect(await node.rpc('tx', params)).toMatchObject({ hash, height });
    }
    const { txs } = await node.rpc('tx_search', { query: "app.creator='Cosmoshi' AND tx.height>=1" });
    expect(txs.map(({ hash }) => hash)).toEqual(committed.map(({ hash }) => hash));
  }

  for (const tx of ['a=1', `b=${'long'.repeat(1000)}`, 'c=3']) {
    committed.push(await node.commit(tx));
    await expectAllFound();
  }
  expect(await node.rpc('tx_search', { query: "app.key='a' OR app.key CONTAINS 'glon'" })).toMatchObject({
    total_count: '2',
  });
  expect(await node.cli('reindex-event')).toMatchObject({ code: 1, output: expect.stringContaining('in use by') });

  await node.stop('SIGKILL');
  await node.start();
  await expectAllFound();
  await node.stop();

  const folder = path.join(node.home, 'data/encke/index');
  fs.writeFileSync(path.join(folder, '1-1.seg'), 'damaged');
  expect(await node.launch().exited).toBe(1);
  expect(node.output).toContain('1-1.seg is damaged');
  expect(await node.cli('reindex-event')).toMatchObject({ code: 0 });
  await node.start();
  await expectAllFound();
});
