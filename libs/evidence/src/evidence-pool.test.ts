import { DEFAULT_PARAMS, evidenceBytes, withoutExtensions } from '@encke/chain';
import { TestChain, testGenesis, testKey } from '@encke/chain/testing';
import { Channel } from '@encke/messages';
import { BlockMeta, type Evidence, EvidenceList } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { EvidencePool } from './evidence-pool.ts';
import type { EvidenceEffect, EvidenceInput } from './protocol.ts';
import { attack, doubleVotes, duplicateVote } from './test-evidence.ts';

const OTHER_HASH = Buffer.alloc(32, 1);

/** A pool on a chain of six blocks, which come a second apart. */
function setUp(maxAgeNumBlocks = 100n, maxAgeSeconds = 100n) {
  const evidence = { ...DEFAULT_PARAMS.evidence, maxAgeNumBlocks, maxAgeDuration: maxAgeSeconds * 1_000_000_000n };
  const chain = new TestChain(testGenesis(undefined, { params: { ...DEFAULT_PARAMS, evidence } }));
  const at = (height: number) => chain.blocks[height - 1];
  const committed: Buffer[] = [];
  const pool = new EvidencePool(
    {
      state: () => chain.state,
      blockMeta: (height) => at(height) && BlockMeta.create({ header: at(height)!.block.header }),
      evidence: (height) => at(height)?.block.evidence.evidence,
      commit: (height) => at(height) && withoutExtensions(at(height)!.seenCommit),
      validators: (height) => at(height)?.before.validators,
    },
    { cursor: () => 0, pending: () => [], isCommitted: (key) => committed.some((each) => each.equals(key)) },
  );
  function handle<Kind extends EvidenceEffect['kind']>(input: EvidenceInput, kind?: Kind) {
    const effects = pool.handle(input);
    for (const effect of effects) if (effect.kind === 'save') committed.push(...effect.committed.map(([key]) => key));
    return effects.filter((effect) => effect.kind === kind) as Extract<EvidenceEffect, { kind: Kind }>[];
  }
  const commit = (...list: Evidence[]) =>
    handle({ kind: 'committed', height: chain.extend([], {}, list).after.lastBlockHeight });
  const submit = (evidence: Evidence) => handle({ kind: 'submit', evidence }, 'refuse')[0]?.problem;
  const receive = (peer: string, ...evidence: Evidence[]) =>
    handle(
      { kind: 'received', peer, channel: Channel.evidence, messages: [EvidenceList.encode({ evidence })] },
      'drop',
    );
  for (let height = 1; height <= 6; height++) commit();
  return { chain, pool, handle, commit, submit, receive };
}

describe('the verdict on duplicate votes', () => {
  const { chain, pool } = setUp();
  const otherRound = duplicateVote(chain, 3, { round: 1 }).value.voteB;

  test.each<[string, (value: ReturnType<typeof duplicateVote>['value']) => unknown]>([
    ['has the time', (value) => value.timestamp++],
    ['has the total power', (value) => value.totalVotingPower++],
    ['has the power', (value) => value.validatorPower++],
    ['out of order', (value) => ([value.voteA, value.voteB] = [value.voteB, value.voteA])],
    ['differ in height, round or type', (value) => (value.voteB = otherRound)],
    ["second vote's address", ({ voteB }) => (voteB!.validatorAddress = testKey(7).address)],
    ['no validator', ({ voteA, voteB }) => (voteA!.validatorAddress = voteB!.validatorAddress = testKey(7).address)],
    ['signature', ({ voteA }) => voteA!.timestamp++],
    ['signature', ({ voteB }) => voteB!.timestamp++],
    ['header', ({ voteA, voteB }) => (voteA!.height = voteB!.height = 7)],
  ])('finds "%s"', (problem, spoil) => {
    const evidence = duplicateVote(chain, 3);
    expect(pool.verify([evidence])).toBeUndefined();
    spoil(evidence.value);
    expect(pool.verify([evidence])).toContain(problem);
  });

  test('refuses evidence that a block has twice', () => {
    expect(pool.verify([duplicateVote(chain, 6), duplicateVote(chain, 6)])).toContain('twice');
  });

  test.each([
    [3n, 3n, undefined],
    [2n, 3n, undefined],
    [3n, 2n, undefined],
    [2n, 2n, 'the evidence from height 3 is too old'],
  ])('at an age of 3 with limits of %i blocks and %i s is %s', (blocks, seconds, problem) => {
    const { chain, pool } = setUp(blocks, seconds);
    expect(pool.verify([duplicateVote(chain, 3)])).toBe(problem);
  });
});

describe('the verdict on attacks', () => {
  const { chain, pool, submit } = setUp();
  const lunatic = () => attack(chain, 2, 4, { appHash: OTHER_HASH });
  const signaturesOf = (value: ReturnType<typeof attack>['value']) =>
    value.conflictingBlock.signedHeader.commit.signatures;

  test('takes lunatic and equivocating headers, whatever their nil precommits hold', () => {
    const evidence = lunatic();
    Object.assign(signaturesOf(evidence.value)[3]!, { timestamp: 1n, validatorAddress: testKey(7).address });
    expect(pool.verify([evidence, attack(chain, 5, 5, { dataHash: OTHER_HASH })])).toBeUndefined();
  });

  test('verifies the signatures past two thirds too', () => {
    const evidence = attack(chain, 5, 5, { dataHash: OTHER_HASH });
    const [first, , , last] = signaturesOf(evidence.value);
    Object.assign(last!, { blockIdFlag: first!.blockIdFlag, signature: first!.signature });
    evidence.value.byzantineValidators = evidence.value.conflictingBlock.validatorSet.validators;
    expect(pool.verify([evidence])).toContain('the signature of the key');
  });

  test.each<[string, (value: ReturnType<typeof attack>['value']) => unknown]>([
    ['signature', (value) => signaturesOf(value)[2]!.timestamp++],
    ['a power of 20', (value) => (signaturesOf(value)[2]!.blockIdFlag = signaturesOf(value)[3]!.blockIdFlag)],
    ['total power', (value) => value.totalVotingPower++],
    ['accuses 2', (value) => value.byzantineValidators.pop()],
    ['address of accused', (value) => value.byzantineValidators.reverse()],
    ['address of the key', (value) => (value.byzantineValidators[1]!.pubKey = testKey(7).pubKey)],
    ['wrong power', (value) => value.byzantineValidators[1]!.votingPower++],
  ])('finds "%s", although sound evidence with the same hash is pending', (problem, spoil) => {
    const evidence = lunatic();
    expect(submit(evidence)).toBeUndefined();
    spoil(evidence.value);
    expect(pool.verify([evidence])).toContain(problem);
  });

  test.each([
    ["the chain's own block", attack(chain, 4, 4, {}), 'own'],
    ['a lunatic header at the common height', attack(chain, 4, 4, { appHash: OTHER_HASH }), 'does not follow'],
    ['amnesia', attack(chain, 4, 4, { dataHash: OTHER_HASH }, 1), 'no validator faulty'],
    ['the last height', attack(chain, 2, 6, { appHash: OTHER_HASH }), 'commit for height 6'],
    ['a height to come', attack(chain, 2, 4, { height: 9, appHash: OTHER_HASH }), 'commit for height 9'],
  ])('refuses %s, as CometBFT does', (_, evidence, problem) => {
    expect(pool.verify([evidence])).toContain(problem);
  });
});

describe('the pool', () => {
  test('turns conflicting votes into evidence once their height is committed, and commits it once', () => {
    const { chain, pool, handle, commit, submit } = setUp();
    handle({ kind: 'conflict', votes: doubleVotes(chain, 7) });
    expect(pool.propose(-1)).toEqual([]);
    commit();
    const evidence = duplicateVote(chain, 7);
    expect(pool.propose(-1)).toEqual([evidence]);
    commit(evidence);
    handle({ kind: 'conflict', votes: doubleVotes(chain, 7) });
    expect([submit(evidence), pool.propose(-1)]).toEqual([undefined, []]);
    expect(pool.verify([evidence])).toContain('already committed');
  });

  test('accepts in a block, but never proposes, a variant of committed votes', () => {
    const { chain, pool, commit, submit } = setUp();
    const variant = duplicateVote(chain, 3, { validatorIndex: 5 });
    submit(variant);
    commit(duplicateVote(chain, 3));
    submit(variant);
    expect([pool.propose(-1), pool.verify([variant])]).toEqual([[], undefined]);
  });

  test('proposes the oldest evidence that fits', () => {
    const { chain, pool, submit } = setUp();
    const [old, large, young] = [
      duplicateVote(chain, 1),
      attack(chain, 2, 4, { appHash: OTHER_HASH }),
      duplicateVote(chain, 5),
    ];
    [young, large, old].forEach(submit);
    const bytes = evidenceBytes([old, young]);
    expect([bytes - 1, bytes, -1].map((limit) => pool.propose(limit))).toEqual([
      [old],
      [old, young],
      [old, large, young],
    ]);
  });

  test('stops proposing expired evidence, and accepts it for as long as CometBFT would hold it', () => {
    const { chain, pool, commit, submit } = setUp(3n, 3n);
    const evidence = duplicateVote(chain, 3);
    submit(evidence);
    commit();
    expect([pool.propose(-1), pool.verify([evidence])]).toEqual([[], undefined]);
    commit();
    expect(pool.verify([evidence])).toContain('too old');
  });
});

describe('gossip', () => {
  test('sends evidence once, to peers that can verify it and did not send it', () => {
    const { chain, handle, receive } = setUp();
    const evidence = duplicateVote(chain, 5);
    const peers = ['sender', 'level', 'low'];
    for (const peer of peers) handle({ kind: 'peerUp', peer, channels: [Channel.evidence], persistent: false });
    receive('sender', evidence);
    const peerHeights = (low: number): EvidenceInput => ({
      kind: 'peerHeights',
      heights: peers.map((peer) => ({ peer, height: peer === 'low' ? low : 7 })),
    });
    const messages = [EvidenceList.encode({ evidence: [evidence] })];
    expect(handle(peerHeights(5), 'send')).toMatchObject([{ peers: ['level'], messages }]);
    handle({ kind: 'drained', peer: 'level' });
    expect(handle(peerHeights(5), 'askPeerHeights')).toHaveLength(1);
    expect(handle(peerHeights(6), 'send')).toMatchObject([{ peers: ['low'], messages }]);
    expect(handle(peerHeights(6), 'askPeerHeights')).toEqual([]);
  });

  test('drops a peer for false or malformed evidence, but not for being at another height', () => {
    const { chain, pool, handle, receive } = setUp(2n, 2n);
    const [forged, early] = [duplicateVote(chain, 5), duplicateVote(chain, 5, { height: 9 })];
    forged.value.validatorPower++;
    expect(receive('honest', duplicateVote(chain, 1), early)).toEqual([]);
    expect(receive('liar', forged)).toMatchObject([{ peer: 'liar' }]);
    const messages = [Buffer.from('0a00', 'hex')];
    expect(handle({ kind: 'received', peer: 'noisy', channel: Channel.evidence, messages }, 'drop')).toHaveLength(1);
    expect(pool.propose(-1)).toEqual([]);
  });
});
