import fs from 'node:fs';
import { voteSignature } from '@encke/chain';
import { validatorKeyJson } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { generatePrivateKey, verify } from '@encke/crypto';
import { createLogger } from '@encke/telemetry';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { loadValidator, openSigner, resetSignState, SignerRefusal } from './index.ts';
import { blockIdOf, CHAIN_ID, sampleProposal, sampleVote } from './sample-messages.testing.ts';

let config;
beforeEach(() => void (config = testConfig()));

async function open(chainId = CHAIN_ID) {
  const signer = await openSigner(config, chainId, { log: createLogger(config, 'privval') });
  onTestFinished(() => signer.close());
  return signer;
}

const stored = () => JSON.parse(fs.readFileSync(config.privValidatorStateFile, 'utf8'));

test("a signature is in the state file, in CometBFT's form, and binds a restarted signer", async () => {
  const signer = await open();
  const vote = await signer.signVote(sampleVote(), false);
  expect(verify(voteSignature(CHAIN_ID, signer.publicKey(), vote))).toBe(true);
  const signature = vote.signature.toString('base64');
  expect(stored()).toEqual({
    height: '5',
    round: 1,
    step: 3,
    signature,
    signbytes: expect.stringMatching(/^[\dA-F]+$/),
  });

  const restarted = await open();
  expect(restarted.lastSigned()).toEqual({ height: 5, round: 1, type: vote.type, blockId: vote.blockId });
  expect(await restarted.signVote(sampleVote({ timestamp: 9n }), false)).toEqual(vote);
  await expect(restarted.signVote(sampleVote({ blockId: blockIdOf(2) }), false)).rejects.toThrow(SignerRefusal);
});

test('of two conflicting requests at once, one is signed', async () => {
  const signer = await open();
  const results = await Promise.allSettled(
    [1, 2].map((block) => signer.signVote(sampleVote({ blockId: blockIdOf(block) }), false)),
  );
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
});

test('a failed write gives no signature, and is no mere refusal', async () => {
  const signer = await open();
  const write = vi.spyOn(fs, 'writeSync').mockImplementationOnce(() => 0);
  const error = await signer.signVote(sampleVote(), false).catch((error) => error);
  write.mockRestore();
  expect(error.message).toContain('priv_validator_state.json cannot be written');
  expect(error).not.toBeInstanceOf(SignerRefusal);
});

test('the state follows its path when the file is moved away', async () => {
  const signer = await open();
  fs.renameSync(config.privValidatorStateFile, `${config.home}/backup`);
  await signer.signVote(sampleVote(), false);
  expect(stored().height).toBe('5');
});

test('a state of more than one sector is saved whole, and so is the next', async () => {
  const signer = await open('c'.repeat(50));
  const height = 2 ** 52;
  await signer.signProposal(sampleProposal({ height, round: 2 ** 30, timestamp: 1_800_000_000_999_999_999n }));
  expect(fs.statSync(config.privValidatorStateFile).size).toBeGreaterThan(512);
  await signer.signVote(sampleVote({ height: height + 1, blockId: blockIdOf(0) }), false);
  expect(stored().height).toBe(String(height + 1));
});

test('a linked state file stays a link', async () => {
  await open();
  fs.renameSync(config.privValidatorStateFile, `${config.home}/elsewhere`);
  fs.symlinkSync(`${config.home}/elsewhere`, config.privValidatorStateFile);
  await (await open()).signVote(sampleVote(), false);
  expect(JSON.parse(fs.readFileSync(`${config.home}/elsewhere`, 'utf8')).height).toBe('5');
});

test.each([
  undefined,
  '',
  '{}',
  '\0'.repeat(512),
  '{"height":"3","round":0,"step":4}',
  '{"height":"3","round":0,"step":2,"signbytes":"AA"}',
])('a validator refuses to start on bad state %#', async (content) => {
  await open();
  if (content === undefined) fs.rmSync(config.privValidatorStateFile);
  else fs.writeFileSync(config.privValidatorStateFile, content);
  await expect(open()).rejects.toThrow(/priv_validator_state\.json.*could sign twice/);
});

test('a new key keeps the state that it finds', async () => {
  await (await open()).signVote(sampleVote(), false);
  fs.rmSync(config.privValidatorKeyFile);
  await open();
  expect(stored().height).toBe('5');
});

function writeOldKey(file = config.privValidatorKeyFile) {
  const key = validatorKeyJson(generatePrivateKey());
  fs.writeFileSync(file, JSON.stringify({ ...key, last_height: '5', last_round: '1', last_step: 3 }));
}

test.each(['priv_validator_key.json', 'priv_validator.json'])(
  'the state in an old %s is kept, and used once',
  async (name) => {
    writeOldKey(`${config.home}/config/${name}`);
    const signer = await open();
    await expect(signer.signVote(sampleVote(), false)).rejects.toThrow(SignerRefusal);
    await signer.signVote(sampleVote({ height: 6 }), false);
    expect(loadValidator(config).state.height).toBe(6);
    fs.rmSync(config.privValidatorStateFile);
    await expect(open()).rejects.toThrow('could sign twice');
  },
);

test.each([
  [0, 5],
  [9, 9],
])('with a state file at height %i and an old key at 5, the later counts', (height, expected) => {
  fs.writeFileSync(config.privValidatorStateFile, JSON.stringify({ height, round: 0, step: 0 }));
  writeOldKey();
  expect(loadValidator(config).state.height).toBe(expected);
});

test('a reset also forgets the state in an old key', () => {
  writeOldKey();
  resetSignState(config);
  expect(loadValidator(config).state.height).toBe(0);
});
