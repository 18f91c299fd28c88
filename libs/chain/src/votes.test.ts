import { EMPTY, Proposal, SignedType } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import * as chain from './index.ts';
import { signedVote, TestChain } from './testing.ts';

const { before, blockId } = new TestChain().extend();
const vote = signedVote(before, 0, { blockId });
const ONE = Buffer.of(1);
const partless = { ...blockId, partSetHeader: { ...blockId.partSetHeader, total: 0 } };

test('sign bytes have a length prefix and fixed 64-bit heights and rounds', () => {
  const nil = { type: 1, height: 2, round: 3, blockId: chain.NIL_BLOCK_ID, timestamp: 0n, polRound: 1, extension: ONE };
  const fixed = '110200000000000000190300000000000000';
  expect(chain.voteSignBytes('c', nil).toString('hex')).toBe(`190801${fixed}2a00320163`);
  expect(chain.proposalSignBytes('c', nil).toString('hex')).toBe(`1b0820${fixed}200132003a0163`);
  expect(chain.extensionSignBytes('c', nil).toString('hex')).toBe(`180a0101${fixed}220163`);
});

describe('checkVote', () => {
  test.each([
    {},
    { extensionSignature: ONE },
    { extension: ONE, extensionSignature: ONE },
    { type: 1, signature: ONE },
  ])('accepts case %#', (change) => expect(() => chain.checkVote({ ...vote, ...change })).not.toThrow());

  test.each([
    [{ type: SignedType.proposal }, 'the type 32'],
    [{ height: 0 }, 'height 0'],
    [{ round: -1 }, 'round -1'],
    [{ blockId: partless }, 'incomplete block id'],
    [{ validatorIndex: -1 }, 'negative validator index'],
    [{ validatorAddress: ONE }, 'address has 1 bytes'],
    [{ signature: Buffer.alloc(65) }, 'has 65 bytes'],
    [{ extension: ONE }, 'has 0 bytes'],
    [{ extensionSignature: Buffer.alloc(65) }, 'has 65 bytes'],
    [{ type: SignedType.prevote, extensionSignature: ONE }, 'has an extension'],
    [{ blockId: chain.NIL_BLOCK_ID, extensionSignature: ONE }, 'has an extension'],
  ])('refuses case %#', (change, problem) => {
    expect(() => chain.checkVote({ ...vote, ...change })).toThrow(problem);
  });
});

describe('checkProposal', () => {
  const proposal = Proposal.create({ type: SignedType.proposal, height: 1, polRound: -1, blockId, signature: ONE });

  test('accepts one that follows no earlier round', () => expect(() => chain.checkProposal(proposal)).not.toThrow());

  test.each([
    [{ type: SignedType.prevote }, 'the type 1'],
    [{ height: -1 }, 'height -1'],
    [{ polRound: -2 }, 'from round -2'],
    [{ blockId: chain.NIL_BLOCK_ID }, 'incomplete block id'],
    [{ signature: EMPTY }, 'has 0 bytes'],
  ])('refuses case %#', (change, problem) => {
    expect(() => chain.checkProposal({ ...proposal, ...change })).toThrow(problem);
  });
});
