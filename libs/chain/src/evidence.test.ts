import { sha256 } from '@encke/crypto';
import { abci, Block, DuplicateVoteEvidence } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import * as chain from './index.ts';
import { signedVote, TestChain, testKey } from './testing.ts';

const made = new TestChain();
const { before, block, blockId, seenCommit } = made.extend();
const { validators } = before;
const changed = ({ kind, value }, change) => ({ kind, value: { ...value, ...change } });

describe('duplicate-vote evidence', () => {
  const [nil, vote] = [signedVote(before, 1), signedVote(before, 1, { blockId })];
  const evidence = chain.duplicateVoteEvidence(vote, nil, 5n, validators);

  test('is the same whichever vote came first', () => {
    chain.checkEvidence(evidence);
    expect(chain.duplicateVoteEvidence(nil, vote, 5n, validators)).toEqual(evidence);
    expect(chain.hashEvidence(evidence)).toEqual(sha256(DuplicateVoteEvidence.encode(evidence.value)));
  });

  test('names the signer to the app', () => {
    const validator = { address: vote.validatorAddress, power: 10n };
    expect(chain.misbehaviorOf(evidence)).toEqual([{ type: 1, validator, height: 1, time: 5n, totalVotingPower: 40n }]);
  });

  test.each([
    [{ voteA: vote, voteB: nil }, 'out of order'],
    [{ voteA: vote }, 'for one block'],
    [{ voteB: undefined }, 'lacks a vote'],
    [{ voteB: { ...vote, round: -1 } }, 'round -1'],
  ])('spoils its block in case %#', (change, problem) => {
    expect(() => chain.decodeBlock(made.propose([], [changed(evidence, change)]).block.bytes)).toThrow(problem);
  });
});

describe('attack evidence', () => {
  const signedHeader = { header: block.header, commit: chain.withoutExtensions(seenCommit) };
  const conflictingBlock = { signedHeader, validatorSet: validators };
  const [accused] = validators.validators;
  const value = { conflictingBlock, commonHeight: 1, byzantineValidators: [accused], totalVotingPower: 40n };
  const evidence = { kind: 'lightClientAttack', value: { ...value, timestamp: 5n } };
  const within = (change) => ({ conflictingBlock: { ...conflictingBlock, ...change } });

  test('is known by 31 bytes of the block hash and the zigzag of the common height', () => {
    const expected = sha256(Buffer.concat([block.hash.subarray(0, 31), Buffer.of(0, 0xc8, 0x01)]));
    expect(chain.hashEvidence(changed(evidence, { commonHeight: 100, byzantineValidators: [] }))).toEqual(expected);
  });

  test("enters a block without its set's total power, and has one hash with or without it", () => {
    const proposed = chain.decodeBlock(made.propose([], [evidence]).block.bytes);
    expect(proposed.evidence.evidence[0].value.conflictingBlock.validatorSet.totalVotingPower).toBe(0n);
    expect(chain.decodeBlock(Block.encode({ ...proposed, evidence: { evidence: [evidence] } })).hash).toEqual(
      proposed.hash,
    );
  });

  test('names the accused to the app by the address of their keys', () => {
    const byzantineValidators = [{ ...accused, address: Buffer.alloc(20) }];
    expect(chain.misbehaviorOf(changed(evidence, { byzantineValidators }))).toMatchObject([
      { type: abci.MisbehaviorType.lightClientAttack, validator: { address: accused.address, power: 10n }, height: 1 },
    ]);
  });

  test.each([
    [{ conflictingBlock: undefined }, 'lacks its conflicting block'],
    [{ commonHeight: 0 }, 'common height 0'],
    [{ commonHeight: 2 }, 'common height 2'],
    [{ totalVotingPower: 0n }, 'total power 0'],
    [{ byzantineValidators: [{ ...accused, pubKey: { ...testKey(0).pubKey, kind: 'secp256k1' } }] }, 'has 32 bytes'],
    [within({ signedHeader: { header: block.header } }), 'lacks its header, commit or validators'],
    [within({ signedHeader: { ...signedHeader, header: { ...block.header, height: 2 } } }), 'has a commit for 1'],
    [within({ signedHeader: { ...signedHeader, header: { ...block.header, time: 1n } } }), "commit's block hash"],
    [within({ validatorSet: { ...validators, validators: [validators.proposer] } }), 'validatorsHash'],
  ])('is refused in case %#', (change, problem) => {
    expect(() => chain.checkEvidence(changed(evidence, change))).toThrow(problem);
  });
});
