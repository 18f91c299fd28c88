import { Channel, Step } from '@encke/messages';
import { consensus, SignedType } from '@encke/proto';
import { expect, test } from 'vitest';
import { Scene } from './testing.ts';
import { fromBitArray, toBitArray } from './wire.ts';

const NEWS = ['newRoundStep', 'hasVote'];
const kinds = (messages) => messages.map(({ kind }) => kind).filter((kind) => !NEWS.includes(kind));
const announce = (scene, fields) =>
  scene.receive(
    {
      kind: 'newRoundStep',
      value: consensus.NewRoundStep.create({ height: 1, step: Step.propose, lastCommitRound: -1, ...fields }),
    },
    'other',
  );

function withOther(options, fields) {
  const scene = new Scene({ proposesIn: null, ...options });
  scene.connect('other');
  announce(scene, fields);
  scene.sent('other');
  return scene;
}

test('bit arrays keep their bits across words', () => {
  const bits = Array.from({ length: 130 }, (_, index) => [0, 63, 64, 129].includes(index));
  expect(toBitArray(bits)).toEqual({ bits: 130, elems: [2n ** 63n + 1n, 1n, 2n] });
  expect([...fromBitArray(toBitArray(bits))]).toEqual([0, 63, 64, 129]);
});

test('a new peer hears where this node is', () => {
  expect(new Scene().sent()).toMatchObject([
    { kind: 'newRoundStep', value: { height: 1, round: 0, step: Step.newHeight, lastCommitRound: -1 } },
  ]);
});

test('a node that is no validator passes everything on, once, and not back', () => {
  const scene = withOther();
  scene.receive({ kind: 'newRoundStep', value: consensus.NewRoundStep.create({ height: 1, step: Step.propose }) });
  for (let i = 0; i < 2; i++) {
    scene.propose(0, 'A');
    scene.votes('prevote', 0, 'A');
  }
  expect(kinds(scene.sent('other'))).toEqual(['proposal', 'blockPart', 'vote']);
  expect(kinds(scene.sent('peer'))).toEqual([]);
});

test('a vote that the peer has is only mentioned', () => {
  const scene = withOther();
  const value = { height: 1, round: 0, type: SignedType.prevote, index: 0 };
  scene.receive({ kind: 'hasVote', value }, 'other');
  scene.votes('prevote', 0, 'nil');
  expect(scene.sent('other')).toEqual([{ kind: 'hasVote', value }]);
});

test("a round's messages wait until the peer is in it, and bring the prevotes that its proposal rests on", () => {
  const scene = withOther({}, { round: 1 });
  scene.votes('prevote', 0, 'A', 'A', 'A');
  scene.votes('precommit', 1, 'nil', 'nil', 'nil');
  expect(scene.sent('other').flatMap(({ value }) => value.vote?.round ?? [])).toEqual([1, 1, 1]);
  scene.votes('prevote', 2, 'nil', 'nil');
  scene.propose(2, 'A', 0);
  expect(kinds(scene.sent('other'))).not.toContain('vote');
  announce(scene, { round: 2 });
  const sent = scene.sent('other');
  expect(kinds(sent)).toEqual(expect.arrayContaining(['proposal', 'proposalPol', 'blockPart']));
  expect(sent.flatMap(({ value }) => value.vote?.round ?? []).sort()).toEqual([0, 0, 0, 2, 2]);
});

test('a peer that is heights behind gets each commit, and then its block', () => {
  const scene = new Scene({ proposesIn: null });
  const blocks = [1, 2, 3].map(() => scene.chain.extend([Buffer.from('tx')]));
  scene.restart();
  scene.connect('other');
  for (const height of [1, 2, 3]) {
    announce(scene, { height });
    expect(scene.sent('other').flatMap(({ value }) => value.vote?.height ?? [])).toEqual(Array(4).fill(height));
    announce(scene, { height, step: Step.commit });
    expect(scene.sent('other').map(({ value }) => value.part.bytes)).toEqual([blocks[height - 1].block.bytes]);
  }
  expect(scene.take('peerLags')).toEqual([{ kind: 'peerLags', peer: 'other', lags: false }]);
});

test('a node that decides without the block says which parts it needs', () => {
  const scene = withOther();
  scene.votes('precommit', 0, 'A', 'A', 'A');
  const { value } = scene.sent('other').find(({ kind }) => kind === 'newValidBlock');
  expect(value).toEqual({
    height: 1,
    round: 0,
    partSetHeader: scene.block('A').blockId.partSetHeader,
    parts: { bits: 1, elems: [0n] },
    isCommit: true,
  });
});

test('a large block goes out no faster than the peer reads', () => {
  const scene = withOther();
  scene.block('A', 30 * 65_536);
  scene.propose(0, 'A');
  const partsSent = () => kinds(scene.sent('other')).filter((kind) => kind === 'blockPart').length;
  const drain = () => scene.feed({ kind: 'drained', peer: 'other', channel: Channel.consensusData });
  expect([partsSent(), (drain(), partsSent()), (drain(), partsSent())]).toEqual([16, 8, 7]);
});

test('comparing majorities uncovers a vote that the peer lost', () => {
  const scene = withOther();
  scene.votes('prevote', 0, 'nil', 'nil', 'nil');
  scene.sent('other');
  scene.ring('compareVotes');
  const [{ kind, value }] = scene.sent('other');
  expect(kind).toBe('voteSetMaj23');
  scene.receive({ kind: 'voteSetBits', value: { ...value, votes: toBitArray([true, false, true, false]) } }, 'other');
  expect(scene.sent('other').map((message) => message.value.vote.validatorIndex)).toEqual([1]);
});

test("a peer's claim of a majority is answered with the votes for that block", () => {
  const scene = withOther();
  scene.votes('precommit', 0, 'A', 'nil', 'A');
  const claim = { height: 1, round: 0, type: SignedType.precommit, blockId: scene.block('A').blockId };
  scene.receive({ kind: 'voteSetMaj23', value: claim }, 'other');
  expect(scene.sent('other').at(-1)).toEqual({
    kind: 'voteSetBits',
    value: { ...claim, votes: { bits: 4, elems: [0b101n] } },
  });
});

test('round events are made only while they are watched', () => {
  const scene = new Scene();
  scene.propose(0, 'A');
  expect(scene.take('event')).toEqual([]);
  scene.feed({ kind: 'watch', names: ['Polka', 'Lock', 'NewRoundStep'] });
  scene.votes('prevote', 0, 'A', 'A');
  expect(scene.take('event').map(({ event }) => event.name)).toEqual(['Polka', 'Lock', 'NewRoundStep']);
});

test('a node that skipped a round shows the peers in it why, and again when they arrive', () => {
  const scene = withOther();
  const roundsSent = () => scene.sent('other').flatMap(({ kind, value }) => (kind === 'vote' ? value.vote.round : []));
  scene.votes('prevote', 3, 'nil', 'nil');
  expect(roundsSent()).toEqual([]);
  scene.votes('prevote', 3, '-', '-', 'A');
  expect(roundsSent()).toEqual([3, 3, 3]);
  announce(scene, { round: 3 });
  expect(roundsSent()).toEqual([3, 3, 3]);
});

test('a peer that stays behind is shown again, since it may have dropped a first vote', () => {
  const scene = withOther();
  scene.votes('prevote', 3, 'A', 'nil', 'nil');
  scene.sent('other');
  scene.ring('compareVotes');
  expect(kinds(scene.sent('other'))).toEqual(['vote', 'vote', 'vote']);
});

test('CometBFT is shown one far round in a height, so that it still takes the commit', () => {
  const scene = withOther();
  const roundsSent = () => new Set(scene.sent('other').flatMap(({ value }) => value.vote?.round ?? []));
  scene.votes('prevote', 3, 'A', 'nil', 'nil');
  announce(scene, { round: 3 });
  scene.votes('prevote', 6, 'A', 'nil', 'nil');
  expect(roundsSent()).toEqual(new Set([3]));
  scene.votes('precommit', 6, 'A', 'A', 'A');
  expect(roundsSent()).toEqual(new Set([6]));
});

test("a peer that has decided gets no later round's votes, which would take CometBFT out of its commit step", () => {
  const scene = withOther({}, { step: Step.commit });
  scene.votes('prevote', 3, 'nil', 'nil', 'nil');
  expect(kinds(scene.sent('other'))).not.toContain('vote');
});

test("a validator's own vote goes out at once, and those of others in one batch a moment later", () => {
  const scene = withOther({ proposesIn: 3 });
  scene.relaysAtOnce = false;
  scene.propose(0, 'A');
  scene.votes('prevote', 0, 'A');
  expect(scene.sent('other').map(({ value }) => value.vote?.validatorIndex)).toEqual([scene.own]);
  scene.ring('relay');
  expect(kinds(scene.sent('other')).sort()).toEqual(['blockPart', 'proposal', 'vote']);
  expect(scene.alarms.has('relay')).toBe(false);
});

test("a proposer's block goes to a peer as soon as that reaches the round", () => {
  const scene = new Scene({ proposesIn: 0 });
  scene.relaysAtOnce = false;
  scene.connect('other');
  scene.ring('commit');
  announce(scene, {});
  expect(kinds(scene.sent('other')).sort()).toEqual(['blockPart', 'proposal', 'vote']);
});

test.each([
  ['a sentry', null, [], 3],
  ['a validator with few peers', 3, [], 15],
  ['a validator with a peer for each other one', 3, ['third'], 100],
])('%s relays after its own delay', (_, proposesIn, morePeers, delayMs) => {
  const scene = withOther({ proposesIn });
  for (const peer of morePeers) scene.connect(peer);
  scene.relaysAtOnce = false;
  scene.votes('prevote', 0, 'nil');
  expect(scene.alarms.get('relay').delayMs).toBe(delayMs);
});

test('a meshed validator leaves out one batch for a peer that has just advanced, and sends the next', () => {
  const scene = withOther({ proposesIn: 3 });
  scene.connect('third');
  scene.propose(0, 'A');
  scene.votes('precommit', 0, 'A', 'A', 'A');
  scene.relaysAtOnce = false;
  announce(scene, { height: 2 });
  scene.votes('prevote', 0, 'nil');
  scene.sent('other');
  scene.ring('relay');
  expect(kinds(scene.sent('other'))).toEqual([]);
  scene.ring('relay');
  expect([kinds(scene.sent('other')), scene.alarms.has('relay')]).toEqual([['vote'], false]);
});

test('the majority behind a repeated proposal is compared at once, in case it rests on a second vote', () => {
  const scene = withOther({}, { round: 1 });
  scene.receive({ kind: 'hasVote', value: { height: 1, round: 0, type: SignedType.prevote, index: 2 } }, 'other');
  scene.votes('prevote', 0, 'A', 'A', 'A');
  scene.votes('prevote', 1, 'nil', 'nil', 'B');
  scene.propose(1, 'A', 0);
  const claims = scene.sent('other').filter(({ kind }) => kind === 'voteSetMaj23');
  expect(claims).toMatchObject([{ value: { round: 0, blockId: scene.block('A').blockId } }]);
  scene.receive(
    { kind: 'voteSetBits', value: { ...claims[0].value, votes: toBitArray([true, true, false, false]) } },
    'other',
  );
  expect(scene.sent('other').map(({ value }) => [value.vote.round, value.vote.validatorIndex])).toEqual([[0, 2]]);
});
