import { createValidators } from '@encke/chain';
import { TestChain, testGenesis } from '@encke/chain/testing';
import { BlockIdFlag } from '@encke/proto';
import { expect, test } from 'vitest';
import { byzantineValidators } from './attack.ts';
import { forgeBlock, lightBlockOf } from './testing.ts';
import { NotEnoughTrust, trustingSignatures } from './trust.ts';

const chain = new TestChain(testGenesis([1, 1, 1]));
chain.extend();
const { signedHeader, validatorSet } = lightBlockOf(chain, 1);
const { commit } = signedHeader;
const [a, b, c] = commit.signatures;
const nil = (sig) => ({ ...sig, blockIdFlag: BlockIdFlag.nil });
const signedBy = (...signatures) => trustingSignatures('test-chain', validatorSet, { ...commit, signatures });

test('trust takes more than a third, and then every signature is checked', () => {
  expect(() => signedBy(a, nil(b), nil(c))).toThrow(NotEnoughTrust);
  expect(signedBy(c, a)).toHaveLength(2);
  expect(signedBy(a, b, c)).toHaveLength(3);
});

test('a signer outside the trusted set adds no power, and nobody counts twice', () => {
  expect(() => signedBy(a, { ...b, validatorAddress: Buffer.alloc(20) })).toThrow(NotEnoughTrust);
  expect(() => signedBy(a, b, a)).toThrow(/signs a commit twice/);
});

test('a lunatic header accuses only common validators, with their power back then', () => {
  const common = createValidators(testGenesis([2, 7]).validators);
  const forged = forgeBlock(chain, 1, { appHash: Buffer.from('forged') });
  expect(byzantineValidators(forged, common, signedHeader).map(({ votingPower }) => votingPower)).toEqual([7n, 2n]);
});

test('an equivocation accuses only those who signed both blocks', () => {
  const forged = forgeBlock(chain, 1, { dataHash: Buffer.alloc(32) });
  const trusted = { ...signedHeader, commit: { ...commit, signatures: [a, nil(b), c] } };
  expect(byzantineValidators(forged, validatorSet, trusted)).toEqual(validatorSet.validators.toSpliced(1, 1));
});
