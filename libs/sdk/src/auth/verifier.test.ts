import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { publicKeyOf, sign } from '@encke/crypto';
import { build } from 'esbuild';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { alice, bob, dave, send, TestApp } from '../testing.ts';
import { pubKeyOf, signMessage, verifyPortably, verifySignature } from './signatures.ts';
import { TxSignatureVerifier } from './verifier.ts';

vi.mock('./signatures.ts', { spy: true });

const ORDER = 0xffffffff_ffffffff_ffffffff_fffffffe_baaedce6_af48a03b_bfd25e8c_d0364141n;
const scalar = (value) => Buffer.from(value.toString(16).padStart(64, '0'), 'hex');
const checkOf = ({ key }, message) => ({ pubKey: pubKeyOf(key), message, signature: signMessage(key, message) });

test('libsecp256k1 and the portable code give the same keys, signatures and verdicts', () => {
  const property = fc.property(fc.uint8Array(), fc.uint8Array({ minLength: 33, maxLength: 33 }), (bytes, junk) => {
    const good = checkOf(alice, Buffer.from(bytes));
    expect(good).toMatchObject({ pubKey: publicKeyOf(alice.key), signature: sign(alice.key, good.message) });
    const [r, s] = [0, 32].map((at) => BigInt(`0x${good.signature.toString('hex', at, at + 32)}`));
    const halves = [
      [r, ORDER - s],
      [0n, s],
      [r, 0n],
      [ORDER, s],
      [r, ORDER],
      [ORDER + 1n, s],
      [s, r],
    ];
    const keys = [junk, [2, ...junk.subarray(1)], [3, ...Buffer.alloc(32, 0xff)], Buffer.alloc(33)];
    const bad = [
      ...halves.map((pair) => ({ ...good, signature: Buffer.concat(pair.map(scalar)) })),
      ...keys.map((key) => ({ ...good, pubKey: { kind: 'secp256k1', value: Buffer.from(key) } })),
      { ...good, signature: good.signature.subarray(1) },
    ];
    for (const verify of [verifySignature, verifyPortably]) {
      expect([good, ...bad].map(verify)).toEqual([true, ...bad.map(() => false)]);
    }
  });
  fc.assert(property, { seed: 9, numRuns: 20 });
});

test('a signature is verified once from check through recheck to block', async () => {
  const chain = new TestApp().init();
  const tx = chain.sign([alice], [send(alice, dave, '1btc')]);
  verifySignature.mockClear();
  expect(chain.check(tx).code).toBe(0);
  await chain.block();
  expect(chain.check(tx, 1).code).toBe(0);
  expect((await chain.block(tx)).txResults[0].code).toBe(0);
  expect(verifySignature).toHaveBeenCalledTimes(1);
});

test('threads give each signature of a batch its own verdict, and leave none to the caller', async () => {
  // Inside the checkout, so that the bundle finds its dependencies.
  fs.mkdirSync('node_modules/.cache', { recursive: true });
  const dir = fs.mkdtempSync(path.resolve('node_modules/.cache/signature-task-'));
  const outfile = path.join(dir, 'task.mjs');
  const entryPoints = [path.join(import.meta.dirname, 'signature-task.ts')];
  await build({ entryPoints, outfile, bundle: true, format: 'esm', platform: 'node', packages: 'external' });
  const verifier = new TxSignatureVerifier(2, pathToFileURL(outfile));
  onTestFinished(() => verifier.close().then(() => fs.rmSync(dir, { recursive: true })));

  const isGood = Array.from({ length: 40 }, (_, index) => index % 7 !== 0);
  const checks = isGood.map((good, index) => ({
    ...checkOf(index % 3 ? alice : bob, Buffer.of(index)),
    ...(!good && { message: Buffer.from('other') }),
  }));
  verifySignature.mockClear();
  await verifier.verifyAhead(checks);
  expect(checks.map((check) => verifier.isValid(check))).toEqual(isGood);
  expect(verifySignature).not.toHaveBeenCalled();
});
