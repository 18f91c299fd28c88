import { expect, test } from 'vitest';
import { audit } from './audit.ts';

/** A node that is at height 1 and gets three more blocks. `changes` are to block 2. */
function nodeWith(changes = {}, { earliest = 1, isIndexed = true } = {}) {
  const blockAt = (height) => {
    const { hash = `H${height}`, txs = [`tx${height}`], evidence = [] } = height === '2' ? changes : {};
    return { block_id: { hash }, block: { data: { txs: txs.map(btoa) }, evidence: { evidence } } };
  };
  return {
    home: 'home',
    height: async () => 1,
    reach: async () => {},
    status: async () => ({ sync_info: { earliest_block_height: String(earliest) } }),
    async rpc(method, { height }) {
      if (method === 'tx' && !isIndexed) throw new Error('not found');
      return blockAt(height);
    },
  };
}

test('passes one chain, also with a node that joined from a snapshot', async () => {
  const nodes = [nodeWith(), nodeWith({}, { earliest: 3 })];
  expect(await audit(nodes, [{ tx: 'tx2', height: 2, by: nodes[0] }])).toEqual({ height: 4, txCount: 4 });
});

test.each([
  ['differ at block 2', nodeWith({ hash: 'other' })],
  ['block 2 holds evidence', nodeWith({ evidence: [{}] })],
  ['block 2 of home lacks the confirmed transaction tx2', nodeWith({ txs: [] })],
  ['the index of home lacks', nodeWith({}, { isIndexed: false })],
])('fails with "%s"', async (message, node) => {
  await expect(audit([nodeWith(), node], [{ tx: 'tx2', height: 2, by: node }])).rejects.toThrow(message);
});

test('fails when the chain has lost its end or its start', async () => {
  const node = nodeWith();
  await expect(audit([node], [{ tx: 'tx9', height: 9, by: node }])).rejects.toThrow('block 9, which is lost');
  await expect(audit([nodeWith({}, { earliest: 2 })], [])).rejects.toThrow('only 3 of 4 blocks');
});
