import { BlockIdFlag, EMPTY } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import * as chain from './index.ts';
import { signedVote, TestChain, testGenesis, testKey } from './testing.ts';

/** A commit in which the validators vote, in order, for the block (b), nil (n), another block (o) or not at all (-). */
function committed(genesis, pattern, fieldsOf = () => ({})) {
  const made = new TestChain(genesis);
  const { state } = made;
  const { blockId } = made.propose();
  const ids = { b: blockId, n: chain.NIL_BLOCK_ID, o: made.propose([Buffer.of(1)]).blockId };
  const votes = [...pattern].map(
    (mark, at) => ids[mark] && signedVote(state, at, { blockId: ids[mark], ...fieldsOf(at) }),
  );
  const commit = chain.commitOfVotes(1, 0, blockId, votes);
  const checksOf = (change, verified) =>
    chain.commitSignatures(state.chainId, state.validators, 1, blockId, { ...commit, ...change }, verified);
  const changing = (index, change) => ({
    signatures: commit.signatures.with(index, { ...commit.signatures[index], ...change }),
  });
  return { state, votes, commit, checksOf, changing };
}

describe('a commit', () => {
  const { commit, votes, checksOf, changing } = committed(testGenesis([9, 9, 9, 1, 1]), 'bbbn-');

  test('stands for its votes, and counts one for another block as absent', () => {
    expect(chain.votesOfCommit(commit)).toEqual(votes);
    expect(chain.withEmptyExtensions(chain.withoutExtensions(commit))).toEqual(commit);
    expect(committed(testGenesis(), 'bno-').commit.signatures.map((sig) => sig.blockIdFlag)).toEqual([2, 3, 1, 1]);
  });

  test('needs more than two thirds of the power, to which nil adds nothing', () => {
    expect(committed(testGenesis([7, 7, 6]), 'bb-').checksOf()).toHaveLength(2);
    expect(committed(testGenesis([7, 7, 7]), 'bbn').checksOf).toThrow('a power of 14 out of 21');
  });

  test('has every signature verified, past two thirds and for nil too', () => {
    chain.ensureSigned(checksOf());
    expect(() => chain.ensureSigned(checksOf(changing(3, { signature: Buffer.alloc(64, 1) })))).toThrow('is wrong');
  });

  test('verifies with mixed key types', () => {
    const validators = ['ed25519', 'secp256k1'].map((kind) => ({ pubKey: testKey(0, kind).pubKey, power: 1n }));
    const checks = committed(testGenesis([], { validators }), 'bb').checksOf();
    chain.ensureSigned(checks);
    expect(checks.map(({ pubKey }) => pubKey.kind).sort()).toEqual(['ed25519', 'secp256k1']);
  });

  test('is spared only the signatures that were verified over the same bytes', () => {
    expect(checksOf({}, commit)).toEqual([]);
    expect(checksOf({ round: 1 }, commit)).toHaveLength(4);
    for (const change of [{ timestamp: 1n }, { signature: Buffer.of(1) }, { blockIdFlag: BlockIdFlag.commit }]) {
      expect(checksOf(changing(3, change), commit)).toHaveLength(1);
    }
  });

  test.each([
    [changing(0, { validatorAddress: votes[1].validatorAddress }), 'the address of commit signature 0'],
    [changing(3, { validatorAddress: Buffer.alloc(20) }), 'the address of commit signature 3'],
    [changing(0, { blockIdFlag: 4 }), 'the flag 4'],
    [changing(0, { signature: EMPTY }), 'a signature has 0 bytes'],
    [changing(4, { timestamp: 0n }), 'is not blank'],
    [changing(4, { signature: Buffer.of(1) }), 'is not blank'],
    [{ signatures: commit.signatures.slice(0, 4) }, '4 signatures for 5 validators'],
    [{ signatures: [] }, 'lacks its block id or its signatures'],
    [{ blockId: chain.NIL_BLOCK_ID }, 'lacks its block id or its signatures'],
    [{ blockId: { ...commit.blockId, hash: Buffer.alloc(32) } }, 'for another block'],
    [{ height: 2 }, 'height 2, expected 1'],
    [{ round: -1 }, 'round -1'],
  ])('is refused in case %#', (change, problem) => {
    expect(() => checksOf(change)).toThrow(problem);
  });
});

describe('an extended commit', () => {
  const params = { ...chain.DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } };
  const { state, commit, changing } = committed(testGenesis([9, 9, 1], { params }), 'bbn');
  const verify = (change) =>
    chain.ensureSigned(chain.extensionSignatures(state.chainId, state.validators, { ...commit, ...change }));

  test('has a signed extension on each precommit for the block', () => {
    expect(chain.extensionSignatures(state.chainId, state.validators, commit)).toHaveLength(2);
    expect(verify).not.toThrow();
  });

  test.each([
    [changing(0, { extension: Buffer.of(1) }), 'is wrong'],
    [changing(0, { extension: Buffer.alloc(2 ** 20 + 1) }), 'too large'],
    [changing(1, { extensionSignature: EMPTY }), 'a signature has 0 bytes'],
    [changing(2, { extensionSignature: Buffer.of(1) }), 'must have no extension'],
  ])('is refused in case %#', (change, problem) => {
    expect(() => verify(change)).toThrow(problem);
  });
});

test.each([
  ['follows the power', [10, 2, 1], 'bbb', [3, 2, 1], 3],
  ['is the earlier of two equal halves', [5, 5, 5, 5], 'bbbb', [4, 3, 2, 1], 2],
  ['rounds half the power down', [1, 1, 1], 'bbb', [3, 2, 1], 1],
  ['counts nil precommits', [5, 5, 5, 5], 'bbbn', [2, 3, 4, 1], 2],
  ['leaves out the absent', [5, 5, 5, 5], 'bbb-', [2, 3, 4, 1], 3],
])('block time %s', (_name, powers, pattern, times, median) => {
  const { state, commit } = committed(testGenesis(powers), pattern, (at) => ({ timestamp: BigInt(times[at]) }));
  const next = { ...state, lastBlockHeight: 1, lastValidators: state.validators };
  expect(chain.nextBlockTime(next, commit)).toBe(BigInt(median));
});
