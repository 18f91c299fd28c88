import { PART_BYTES } from '@encke/chain';
import { merkleTree } from '@encke/crypto';
import { Step } from '@encke/messages';
import { consensus } from '@encke/proto';
import { expect, test, vi } from 'vitest';
import { TestConsensus } from '../testing.ts';

function announce(node, peer, height, step) {
  node.connect(peer);
  node.receive({ kind: 'newRoundStep', value: consensus.NewRoundStep.create({ height, step }) }, peer);
}

test('peers that stay at many old heights cost one read each, and not one for every message', () => {
  const node = new TestConsensus({ proposesIn: null });
  const blocks = Array.from({ length: 8 }, () => node.chain.extend());
  node.restart();
  for (let height = 1; height < 8; height++) announce(node, `at ${height}`, height, Step.propose);
  const reads = blocks.map((block) => vi.spyOn(block, 'seenCommit', 'get'));
  node.votes('prevote', 0, 'nil', 'nil');
  expect(reads.flatMap(({ mock }) => mock.calls)).toHaveLength(0);
});

test('a stored block whose proposer ended it with an empty part is served and restored in those parts', () => {
  const node = new TestConsensus({ proposesIn: null });
  const { block, seenCommit } = node.chain.extend();
  block.bytes = Buffer.alloc(PART_BYTES, 1);
  const slices = [block.bytes, Buffer.alloc(0)];
  const { root, proof } = merkleTree(slices);
  const blockId = { hash: block.hash, partSetHeader: { total: 2, hash: root } };
  seenCommit.blockId = blockId;
  node.restart();
  announce(node, 'behind', 1, Step.commit);
  const proofs = node.sent('behind').flatMap(({ value }) => value.part?.proof ?? []);
  expect(proofs).toEqual([proof(0), proof(1)]);

  node.holding.add('validateBlock');
  node.wal.push({ height: 2, record: { kind: 'block', blockId, bytes: block.bytes } });
  node.restart();
  expect(node.core.height.block(blockId).parts.header).toEqual(blockId.partSetHeader);
});
