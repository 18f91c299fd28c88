import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { checkEvidence, hashHeader } from '@encke/chain';
import { testGenesis, testKey } from '@encke/chain/testing';
import { sha256 } from '@encke/crypto';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { AttackDetected, LightClient, TrustExpired, Unavailable, WrongTrustHash } from './index.ts';
import { chainOf, forgeBlock, lightBlockOf, TestProvider, trustPointOf } from './testing.ts';
import { MAX_TRACE_BLOCKS } from './trace-verifier.ts';

const SECOND = 1_000_000_000n;
const OTHER = sha256(Buffer.from('other'));

const steady = chainOf(20);
/** Replaces one of four validators at each height. */
const churning = chainOf(20, (height) => ({
  validatorUpdates: [
    { pubKey: testKey(height - 1).pubKey, power: 0n },
    { pubKey: testKey(height + 3).pubKey, power: 10n },
  ],
}));

async function open(primary, options = {}) {
  const now = () => primary.chain.state.lastBlockTime + SECOND;
  const client = await LightClient.open({ primary, trust: trustPointOf(primary.chain, 2), now, ...options });
  onTestFinished(() => client.close());
  return client;
}

const honest = (chain = steady) => new TestProvider('honest', chain);
const liar = (...forged) => new TestProvider('liar', steady, ...forged);

function withBadSignature(block) {
  const { header, commit } = block.signedHeader;
  const signatures = commit.signatures.with(-1, { ...commit.signatures.at(-1), signature: Buffer.alloc(64, 1) });
  return { ...block, signedHeader: { header, commit: { ...commit, signatures } } };
}

describe('verification', () => {
  test('skips to the latest block while the validators stay', async () => {
    const primary = honest();
    const client = await open(primary);
    expect(await client.verify()).toEqual(lightBlockOf(steady, 20));
    expect(new Set(primary.asked)).toEqual(new Set([2, undefined]));
  });

  test('drops a primary that names a made-up far tip and then has no blocks', async () => {
    const { signedHeader, ...rest } = lightBlockOf(churning, 20);
    const header = { ...signedHeader.header, height: 5000 };
    const commit = {
      ...signedHeader.commit,
      height: 5000,
      blockId: { ...signedHeader.commit.blockId, hash: hashHeader(header) },
    };
    const primary = new TestProvider('liar', churning, { ...rest, signedHeader: { header, commit } });
    const client = await open(primary, { witnesses: [honest(churning), honest(churning)] });
    expect(await client.verify()).toEqual(lightBlockOf(churning, 20));
  });

  test('bisects where the validators change', async () => {
    const primary = honest(churning);
    const client = await open(primary, { witnesses: [honest(churning)] });
    expect(await client.verify(20)).toEqual(lightBlockOf(churning, 20));
    expect(primary.asked.length).toBeGreaterThan(4);
    expect(primary.asked.length).toBeLessThan(19);
  });

  test('sequential mode sees every header, over more than one trace', async () => {
    const length = MAX_TRACE_BLOCKS + 10;
    const chain = chainOf(length);
    const primary = honest(chain);
    const client = await open(primary, { sequential: true, witnesses: [honest(chain)] });
    expect(await client.verify(length)).toEqual(lightBlockOf(chain, length));
    expect(new Set(primary.asked).size).toBe(length - 1);
  });

  test('goes backward by hashes, and refuses a well-signed block that is not linked', async () => {
    const client = await open(liar(forgeBlock(steady, 3, { dataHash: OTHER })), { trust: trustPointOf(steady, 9) });
    expect(await client.verify(5)).toEqual(lightBlockOf(steady, 5));
    await expect(client.verify(3)).rejects.toThrow(/liar: the hash of height 3 is/);
  });

  test.each([2, 1, 9])('checks the last signature too, at height %i', async (height) => {
    const verifying = open(liar(withBadSignature(lightBlockOf(steady, height)))).then((client) =>
      client.verify(height),
    );
    await expect(verifying).rejects.toThrow(`the commit of height ${height} has a wrong signature`);
  });

  test('verifies commits of mixed key types', async () => {
    const validators = [testKey(0), testKey(1, 'secp256k1')].map(({ pubKey }) => ({ pubKey, power: 1n }));
    const chain = chainOf(5, undefined, testGenesis([], { validators }));
    expect(await (await open(honest(chain))).verify(5)).toEqual(lightBlockOf(chain, 5));
  });

  test('leaves signatures to the given verifier', async () => {
    const verifySignatures = vi.fn(async () => true);
    const client = await open(honest(), { verifySignatures });
    verifySignatures.mockResolvedValue(false);
    await expect(client.verify(9)).rejects.toThrow(/wrong signature/);
  });

  test('goes no further from an expired block', async () => {
    const client = await open(honest(), { trustingPeriodMs: 5000 });
    await expect(client.verify(20)).rejects.toThrow(TrustExpired);
  });

  test('refuses a header from the future, and takes it once its time has come', async () => {
    let time = steady.blocks[3].block.header.time;
    const client = await open(honest(), { witnesses: [honest()], now: () => time });
    await expect(client.verify(20)).rejects.toThrow(/the clock here says/);
    time += 20n * SECOND;
    expect(await client.verify(20)).toEqual(lightBlockOf(steady, 20));
  });

  test('names a wrong trust hash, chain or option', async () => {
    const wrong = open(honest(), { trust: { height: 2, hash: 'ab'.repeat(32) } });
    await expect(wrong).rejects.toThrow(WrongTrustHash);
    await expect(wrong).rejects.toThrow(`${trustPointOf(steady, 2).hash}, expected ${'AB'.repeat(32)}`);
    await expect(open(honest(), { chainId: 'other' })).rejects.toThrow(/"test-chain", not "other"/);
    await expect(open(honest(), { trust: undefined })).rejects.toThrow(/height and hash are needed/);
    await expect(open(honest(), { trustLevel: { numerator: 1, denominator: 4 } })).rejects.toThrow(/1\/4/);
  });
});

describe('witnesses', () => {
  test('a witness takes over from a primary that is behind', async () => {
    const behind = Object.assign(honest(), { tip: 5 });
    const client = await open(behind, { witnesses: [honest(), honest()], maxWitnessLagMs: 0 });
    expect(await client.verify(9)).toEqual(lightBlockOf(steady, 9));
  });

  test('a witness that is just behind is waited for', async () => {
    const witness = Object.assign(honest(), { tip: 19 });
    const verifying = (await open(honest(), { witnesses: [witness] })).verify(20);
    await vi.waitFor(() => expect(witness.asked).toContain(undefined));
    witness.tip = 20;
    expect(await verifying).toEqual(lightBlockOf(steady, 20));
  });

  test('a witness that diverges never counts as agreeing, then or later', async () => {
    const witness = liar(withBadSignature(forgeBlock(steady, 9, { appHash: OTHER })));
    const client = await open(honest(), { witnesses: [witness] });
    await expect(client.verify(9)).rejects.toThrow(/no witness confirmed the block at height 9: liar/);
    await expect(client.verify(10)).rejects.toThrow(Unavailable);
    expect(client.latest).toEqual(lightBlockOf(steady, 2));
  });

  test("a witness that can't prove its header doesn't stop the others", async () => {
    const witnesses = [liar(withBadSignature(forgeBlock(steady, 9, { appHash: OTHER }))), honest()];
    expect(await (await open(honest(), { witnesses })).verify(9)).toEqual(lightBlockOf(steady, 9));
  });

  test.each([
    ['lunatic', forgeBlock(steady, 9, { appHash: OTHER }), 2, 4],
    ['equivocation', forgeBlock(steady, 9, { dataHash: OTHER }), 9, 4],
    ['amnesia', forgeBlock(steady, 9, { dataHash: OTHER }, 1), 9, 0],
  ])(
    'a %s attack is reported to both sides, though another witness agrees',
    async (_, forged, commonHeight, accused) => {
      const [primary, witness] = [liar(forged), honest()];
      const client = await open(primary, { witnesses: [liar(forged), witness] });
      await expect(client.verify(9)).rejects.toThrow(AttackDetected);
      const timestamp = steady.blocks[commonHeight - 1].block.header.time;
      const facts = { commonHeight, timestamp, totalVotingPower: 40n };
      expect(witness.evidence).toMatchObject([{ value: { conflictingBlock: forged, ...facts } }]);
      expect(primary.evidence).toMatchObject([{ value: { conflictingBlock: lightBlockOf(steady, 9), ...facts } }]);
      expect(witness.evidence[0].value.byzantineValidators).toHaveLength(accused);
      checkEvidence(witness.evidence[0]);
      await expect(client.verify(2)).rejects.toThrow(AttackDetected);
    },
  );

  test('a forged height beyond the chain is caught by its time', async () => {
    const forged = forgeBlock(steady, 15, { height: 500, appHash: OTHER });
    const witness = honest();
    await expect((await open(liar(forged), { witnesses: [witness] })).verify()).rejects.toThrow(AttackDetected);
    expect(witness.evidence).toMatchObject([{ value: { conflictingBlock: forged, commonHeight: 2 } }]);
  });

  test('evidence is about the first block of the fork', async () => {
    const first = forgeBlock(steady, 5, { appHash: OTHER });
    const witness = honest();
    const primary = liar(first, forgeBlock(steady, 6, { appHash: OTHER }));
    const client = await open(primary, { witnesses: [witness], sequential: true });
    await expect(client.verify(6)).rejects.toThrow(AttackDetected);
    expect(witness.evidence).toMatchObject([{ value: { conflictingBlock: first, commonHeight: 4 } }]);
  });
});

test('the store carries trust over a restart, until another trust point is given', async () => {
  const storeDir = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-light-'));
  onTestFinished(() => fs.rmSync(storeDir, { recursive: true }));
  const first = await open(honest(), { storeDir });
  await first.verify(12);
  await first.close();
  for (const trust of [undefined, trustPointOf(steady, 2)]) {
    const primary = honest();
    const again = await open(primary, { storeDir, trust });
    expect(hashHeader((await again.verify(12)).signedHeader.header)).toEqual(steady.blocks[11].blockId.hash);
    expect(primary.asked).toEqual([]);
    await again.close();
  }
  const anew = await open(honest(), { storeDir, trust: trustPointOf(steady, 7) });
  expect(anew.latest.signedHeader.header.height).toBe(7);
  expect(await anew.verify(4)).toEqual(lightBlockOf(steady, 4));
});
