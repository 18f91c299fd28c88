import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { startActors } from '@encke/actors/testing';
import { generatePrivateKey, publicKeyOf, sign, verifyQuickly } from '@encke/crypto';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { verifierOver } from './verifier.ts';

// Inside node_modules, so that the bundle finds its dependencies.
fs.mkdirSync('node_modules/.cache', { recursive: true });
const dir = fs.mkdtempSync(path.resolve('node_modules/.cache/verifier-'));
const taskFile = path.join(dir, 'task.mjs');
let system;

const start = (file) => startActors({ verifier: verifierOver(pathToFileURL(file)) }, {});
const verify = (checks, { actors } = system) => actors.verifier.ask({ kind: 'verify', checks });
const forged = (check) => ({ ...check, message: Buffer.from('another') });

function signed(count, kind) {
  const key = generatePrivateKey(kind);
  return Array.from({ length: count }, (_, index) => {
    const message = Buffer.from(`message ${index}`);
    return { pubKey: publicKeyOf(key), message, signature: sign(key, message) };
  });
}

beforeAll(async () => {
  const entryPoints = [path.join(import.meta.dirname, 'verify-task.ts')];
  await build({ entryPoints, outfile: taskFile, bundle: true, format: 'esm', platform: 'node', packages: 'external' });
  system = await start(taskFile);
});

afterAll(async () => {
  await system.stop();
  fs.rmSync(dir, { recursive: true });
});

test('one bad signature fails a batch, on either side of each cut into tasks', async () => {
  const checks = signed(130);
  expect(await verify(checks)).toBe(true);
  for (const at of [0, 63, 64, 127, 128, 129]) expect(await verify(checks.with(at, forged(checks[at])))).toBe(false);
});

test.each(['ed25519', 'secp256k1'])('a single %s signature gets its verdict', async (kind) => {
  const [check] = signed(1, kind);
  expect([await verify([check]), await verify([forged(check)])]).toEqual([true, false]);
});

test('a signature that only ZIP-215 accepts is accepted', async () => {
  const identity = Buffer.alloc(32).fill(1, 0, 1);
  const signature = Buffer.concat([identity, Buffer.alloc(32)]);
  const check = { pubKey: { kind: 'ed25519', value: identity }, message: Buffer.from('any'), signature };
  expect(verifyQuickly(check)).toBe(false);
  expect(await verify([check])).toBe(true);
});

test("more asks than the pool's queue holds each get their own verdict", async () => {
  const checks = signed(3);
  const expected = Array.from({ length: 100 }, (_, index) => index % 3 > 0);
  const verdicts = expected.map((isGood) => verify(isGood ? checks : [...checks, forged(checks[0])]));
  expect(await Promise.all(verdicts)).toEqual(expected);
});

test('a few good signatures need no pool, and a pool that breaks stops the node without a verdict', async () => {
  const broken = await start(path.join(dir, 'missing.mjs'));
  expect(await verify(signed(2), broken)).toBe(true);
  await expect(verify(signed(3), broken)).rejects.toThrow();
  await expect(broken.ended).rejects.toThrow(/^verifier: .*missing\.mjs/);
});

test('stopping with work in progress is no failure, and leaves no ask waiting', async () => {
  const busy = await start(taskFile);
  onTestFinished(() => busy.stop());
  const checks = signed(64);
  await verify(checks, busy);
  const asks = Array.from({ length: 50 }, () => verify(checks, busy).catch((error) => error.name));
  await asks[0];
  await busy.stop();
  for (const outcome of await Promise.all(asks)) expect([true, 'Refusal']).toContain(outcome);
});
