import { proposalSignBytes, voteSignBytes } from '@encke/chain';
import { sha256 } from '@encke/crypto';
import { SignedType } from '@encke/proto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { guardProposal, guardVote, lastSignedOf, NOTHING_SIGNED, SignerRefusal } from './index.ts';
import { blockIdOf, CHAIN_ID, sampleProposal, sampleVote } from './sample-messages.testing.ts';

const key = { chainId: CHAIN_ID, sign: sha256 };
const voted = guardVote(key, NOTHING_SIGNED, sampleVote(), false);

test('a repeat that differs only in time gets the earlier signature and time', () => {
  const again = guardVote(key, voted.state, sampleVote({ timestamp: 2000n }), false);
  expect(again.signed).toEqual(voted.signed);
  expect(again.state).toBe(voted.state);
  const proposed = guardProposal(key, NOTHING_SIGNED, sampleProposal());
  expect(guardProposal(key, proposed.state, sampleProposal({ timestamp: 2000n }))).toEqual(proposed);
  expect(() => guardProposal(key, proposed.state, sampleProposal({ polRound: 0 }))).toThrow(SignerRefusal);
});

test.each([
  ['another block', { blockId: blockIdOf(2) }],
  ['nil', { blockId: blockIdOf(0) }],
  ['an earlier step', { type: SignedType.prevote }],
  ['an earlier round', { round: 0 }],
  ['an earlier height', { height: 4, round: 9 }],
])('%s is refused', (_name, fields) => {
  expect(() => guardVote(key, voted.state, sampleVote(fields), false)).toThrow(SignerRefusal);
});

test.each(['', 'ffff', '7b7d'])('with the sign bytes "%s", nothing is signed at the same step', (bytes) => {
  const state = { ...voted.state, signBytes: Buffer.from(bytes, 'hex') };
  expect(() => guardVote(key, state, sampleVote(), false)).toThrow(SignerRefusal);
  expect(lastSignedOf(state, CHAIN_ID)).toBe('unknown');
});

test('only a precommit for a block has its extension signed, anew each time', () => {
  const signatureOf = (fields, withExtension, last = NOTHING_SIGNED) =>
    guardVote(key, last, sampleVote(fields), withExtension).signed.extensionSignature.toString('hex');
  expect(signatureOf({}, false)).toBe('');
  expect(signatureOf({ blockId: blockIdOf(0) }, true)).toBe('');
  expect(signatureOf({ type: SignedType.prevote }, true)).toBe('');
  expect(signatureOf({}, true)).toHaveLength(64);
  expect(signatureOf({ extension: Buffer.from('new') }, true, voted.state)).not.toBe(signatureOf({}, true));
});

test('no order of requests gets two messages signed at one step', () => {
  const types = fc.constantFrom(SignedType.proposal, SignedType.prevote, SignedType.precommit);
  const request = fc.record({
    type: types,
    height: fc.integer({ min: 1, max: 2 }),
    round: fc.nat(1),
    block: fc.nat(2),
    time: fc.nat(2),
  });
  const neverTwice = (requests) => {
    const seen = new Map();
    let state = NOTHING_SIGNED;
    for (const { block, time, ...at } of requests) {
      const fields = { ...at, blockId: blockIdOf(block), timestamp: BigInt(time) };
      const isProposal = at.type === SignedType.proposal;
      let result;
      try {
        result = isProposal
          ? guardProposal(key, state, sampleProposal(fields))
          : guardVote(key, state, sampleVote(fields), false);
      } catch (error) {
        expect(error).toBeInstanceOf(SignerRefusal);
        continue;
      }
      state = result.state;
      const { signature } = result.signed;
      expect(signature).toEqual(sha256((isProposal ? proposalSignBytes : voteSignBytes)(CHAIN_ID, result.signed)));
      expect(seen.get(JSON.stringify(at)) ?? signature).toEqual(signature);
      seen.set(JSON.stringify(at), signature);
      expect(lastSignedOf(state, CHAIN_ID)).toEqual({ ...at, blockId: fields.blockId });
    }
  };
  fc.assert(fc.property(fc.array(request, { maxLength: 30, size: 'max' }), neverTwice), { seed: 1, numRuns: 200 });
});
