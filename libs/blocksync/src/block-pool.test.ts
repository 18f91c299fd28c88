import { commitOfVotes, PART_BYTES, withoutExtensions } from '@encke/chain';
import { signedVote, TestChain } from '@encke/chain/testing';
import { merkleRoot } from '@encke/crypto';
import { expect, test } from 'vitest';
import { BlockPool } from './block-pool.ts';

test('a block whose proposer ended it with an empty part is taken, but not with bytes past its parts', () => {
  const chain = new TestChain();
  const { state } = chain;
  const sized = (txBytes) => chain.propose([Buffer.alloc(txBytes)]).block;
  const block = sized(PART_BYTES - (sized(60_000).bytes.length - 60_000));
  expect(block.bytes).toHaveLength(PART_BYTES);

  function verdictOn(bytes, slices) {
    const blockId = { hash: block.hash, partSetHeader: { total: slices.length, hash: merkleRoot(slices) } };
    const votes = [0, 1, 2].map((index) => signedVote(state, index, { blockId }));
    const lastCommit = withoutExtensions(commitOfVotes(1, 0, blockId, [...votes, undefined]));
    const pool = new BlockPool(() => {});
    pool.add({ ...block, bytes, peer: 'a', messageBytes: 1 });
    pool.add({ ...block, header: { ...block.header, height: 2 }, lastCommit, peer: 'b', messageBytes: 1 });
    pool.verifyAhead(state);
    pool.verified(1, true);
    return pool.verdict(state).kind;
  }
  expect(verdictOn(block.bytes, [block.bytes, Buffer.alloc(0)])).toBe('decided');
  expect(verdictOn(Buffer.concat([block.bytes, Buffer.of(0)]), [block.bytes])).toBe('faulty');
});
