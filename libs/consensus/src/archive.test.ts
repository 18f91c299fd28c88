import { PART_BYTES } from '@encke/chain';
import { merkleTree } from '@encke/crypto';
import { Step } from '@encke/messages';
import { consensus } from '@encke/proto';
import { expect, test, vi } from 'vitest';
import { Scene } from './testing.ts';

function announce(scene, peer, height, step) {
  scene.connect(peer);
  scene.receive({ kind: 'newRoundStep', value: consensus.NewRoundStep.create({ height, step }) }, peer);
}

test('peers that stay at many old heights cost one read each, and not one for every message', () => {
  const scene = new Scene({ proposesIn: null });
  const blocks = Array.from({ length: 8 }, () => scene.chain.extend());
  scene.restart();
  for (let height = 1; height < 8; height++) announce(scene, `at ${height}`, height, Step.propose);
  const reads = blocks.map((block) => vi.spyOn(block, 'seenCommit', 'get'));
  scene.votes('prevote', 0, 'nil', 'nil');
  expect(reads.flatMap(({ mock }) => mock.calls)).toHaveLength(0);
});

test('a stored block whose proposer ended it with an empty part is served and restored in those parts', () => {
  const scene = new Scene({ proposesIn: null });
  const { block, seenCommit } = scene.chain.extend();
  block.bytes = Buffer.alloc(PART_BYTES, 1);
  const slices = [block.bytes, Buffer.alloc(0)];
  const { root, proof } = merkleTree(slices);
  const blockId = { hash: block.hash, partSetHeader: { total: 2, hash: root } };
  seenCommit.blockId = blockId;
  scene.restart();
  announce(scene, 'behind', 1, Step.commit);
  const proofs = scene.sent('behind').flatMap(({ value }) => value.part?.proof ?? []);
  expect(proofs).toEqual([proof(0), proof(1)]);

  scene.holding.add('validateBlock');
  scene.wal.push({ height: 2, record: { kind: 'block', blockId, bytes: block.bytes } });
  scene.restart();
  expect(scene.core.height.candidate(blockId).parts.header).toEqual(blockId.partSetHeader);
});
