import net from 'node:net';
import { extensionSignature, proposalSignature, voteSignature } from '@encke/chain';
import { testConfig } from '@encke/config/testing';
import { generatePrivateKey, publicKeyOf, sign, verify } from '@encke/crypto';
import { privval, PublicKey } from '@encke/proto';
import { openSecretConnection } from '@encke/secret-connection';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { guardProposal, guardVote, NOTHING_SIGNED, openSigner, SignerRefusal } from './index.ts';
import { plainConnection } from './plain-connection.ts';
import { RemoteSigner } from './remote-signer.ts';
import { blockIdOf, CHAIN_ID, sampleProposal, sampleVote } from './sample-messages.testing.ts';

const KEY = generatePrivateKey();
const publicKey = publicKeyOf(KEY);
const PATIENT = { answerMs: 30_000, pingMs: 30_000, graceMs: 30_000 };
const spyLog = () => ({ debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() });

/** Answers as CometBFT's signer does, which signs extensions whether or not they are enabled. */
function honestly({ kind, value }, privateKey = KEY) {
  const key = { chainId: CHAIN_ID, sign: (message) => sign(privateKey, message) };
  if (kind === 'pingRequest') return { kind: 'pingResponse', value: {} };
  if (kind === 'pubKeyRequest')
    return { kind: 'pubKeyResponse', value: { pubKey: PublicKey.encode(publicKeyOf(privateKey)) } };
  return kind === 'signVoteRequest'
    ? { kind: 'signedVoteResponse', value: { vote: guardVote(key, NOTHING_SIGNED, value.vote, true).signed } }
    : {
        kind: 'signedProposalResponse',
        value: { proposal: guardProposal(key, NOTHING_SIGNED, value.proposal).signed },
      };
}

const onVote = (answer) => (request, socket) =>
  request.kind === 'signVoteRequest' ? answer(request, socket) : honestly(request);
const changed = (request, fields) => honestly({ ...request, value: { vote: { ...request.value.vote, ...fields } } });

describe.each(['tcp', 'unix'])('over %s', (transport) => {
  async function listen(timing = {}) {
    const log = spyLog();
    const signer = new RemoteSigner(CHAIN_ID, { log }, { ...PATIENT, ...timing });
    await signer.listen(transport === 'tcp' ? 'tcp://127.0.0.1:0' : `unix://${testConfig().home}/signer.sock`);
    onTestFinished(() => signer.close());
    const bound = signer.server.address();
    const serve = async (socket, answer) => {
      const connection =
        transport === 'tcp' ? await openSecretConnection(socket, generatePrivateKey()) : plainConnection(socket);
      for (;;) {
        const reply = answer(privval.Message.decode(await connection.readDelimited(2 ** 21)), socket);
        if (reply) connection.write(Buffer.isBuffer(reply) ? reply : privval.Message.encodeDelimited(reply));
      }
    };
    /** Resolves once the connection has ended. */
    const dial = (answer = (request) => honestly(request)) =>
      serve(transport === 'tcp' ? net.connect(bound.port, '127.0.0.1') : net.connect(bound), answer).catch(
        (error) => error,
      );
    return { signer, dial, log };
  }

  test('proposals, votes and extensions are signed', async () => {
    const { signer, dial } = await listen();
    expect(signer.publicKey()).toBeUndefined();
    dial();
    const [proposal, plain, extended] = await Promise.all([
      signer.signProposal(sampleProposal()),
      signer.signVote(sampleVote(), false),
      signer.signVote(sampleVote({ extension: Buffer.alloc(300_000, 1) }), true),
    ]);
    expect(signer.publicKey()).toEqual(publicKey);
    expect(verify(proposalSignature(CHAIN_ID, publicKey, proposal))).toBe(true);
    expect(verify(voteSignature(CHAIN_ID, publicKey, plain))).toBe(true);
    expect(plain.extensionSignature).toHaveLength(0);
    expect(verify(extensionSignature(CHAIN_ID, publicKey, extended))).toBe(true);
  });

  test("the signer's earlier timestamp is taken", async () => {
    const { signer, dial } = await listen();
    dial(onVote((request) => changed(request, { timestamp: 7n })));
    expect((await signer.signVote(sampleVote(), false)).timestamp).toBe(7n);
  });

  test.each([
    [
      'refused: "no"',
      () => ({ kind: 'signedVoteResponse', value: { vote: sampleVote(), error: { code: 0, description: 'no' } } }),
    ],
    ['no valid signature of the vote', (request) => changed(request, { blockId: blockIdOf(2) })],
    ['no valid signature of the vote extension', (request) => changed(request, { extension: Buffer.from('x') })],
  ])('an answer with %s costs that vote alone', async (message, answer) => {
    const { signer, dial } = await listen();
    dial(onVote(answer));
    await expect(signer.signVote(sampleVote(), true)).rejects.toMatchObject({
      name: 'SignerRefusal',
      message: expect.stringContaining(message),
    });
    expect((await signer.signProposal(sampleProposal())).signature).toHaveLength(64);
  });

  test.each([
    ['hangs up', (_request, socket) => void socket.destroy()],
    ['answers something else', () => ({ kind: 'pingResponse', value: {} })],
    ['sends garbage', () => Buffer.from([2, 255, 255])],
    ['announces a huge answer', () => Buffer.from([255, 255, 255, 127])],
  ])('when a signer %s, its successor signs the vote', async (_name, answer) => {
    const { signer, dial } = await listen();
    dial(onVote(answer)).then(() => dial());
    expect((await signer.signVote(sampleVote(), false)).signature).toHaveLength(64);
  });

  test('an absent signer costs the vote', async () => {
    const { signer } = await listen({ graceMs: 1 });
    await expect(signer.signVote(sampleVote(), false)).rejects.toThrow(SignerRefusal);
  });

  test('a silent connection is dropped', async () => {
    const { dial, log } = await listen({ answerMs: 20 });
    dial(() => undefined);
    await vi.waitFor(() => expect(log.error.mock.calls[0][1].err.message).toContain('no answer came'), 30_000);
  });

  test('an idle signer is pinged', async () => {
    const { dial } = await listen({ pingMs: 1 });
    const answer = vi.fn((request) => honestly(request));
    dial(answer);
    await vi.waitFor(() => expect(answer.mock.calls[2][0].kind).toBe('pingRequest'), 30_000);
  });

  test('a signer with another key is turned away', async () => {
    const { signer, dial } = await listen();
    dial();
    await signer.activeConnection();
    const other = generatePrivateKey();
    await dial((request) => honestly(request, other));
    expect(verify(voteSignature(CHAIN_ID, publicKey, await signer.signVote(sampleVote(), false)))).toBe(true);
  });
});

test('the wait for a first signer ends when the node stops', async () => {
  const config = testConfig({ privValidatorLaddr: 'tcp://127.0.0.1:0' });
  const stop = new AbortController();
  const log = { ...spyLog(), info: () => setImmediate(() => stop.abort(new Error('stopping'))) };
  await expect(openSigner(config, CHAIN_ID, { log, signal: stop.signal })).rejects.toThrow('stopping');
});
