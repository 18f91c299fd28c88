import { Channel, Step } from '@encke/messages';
import { consensus, SignedType } from '@encke/proto';
import { expect, test } from 'vitest';
import { TestConsensus } from '../testing.ts';
import { fromBitArray, toBitArray } from './wire.ts';

const NEWS = ['newRoundStep', 'hasVote'];
const kinds = (messages) => messages.map(({ kind }) => kind).filter((kind) => !NEWS.includes(kind));
const announce = (node, fields) =>
  node.receive(
    {
      kind: 'newRoundStep',
      value: consensus.NewRoundStep.create({ height: 1, step: Step.propose, lastCommitRound: -1, ...fields }),
    },
    'other',
  );

function withOther(options, fields) {
  const node = new TestConsensus({ proposesIn: null, ...options });
  node.connect('other');
  announce(node, fields);
  node.sent('other');
  return node;
}

test('bit arrays keep their bits across words', () => {
  const bits = Array.from({ length: 130 }, (_, index) => [0, 63, 64, 129].includes(index));
  expect(toBitArray(bits)).toEqual({ bits: 130, elems: [2n ** 63n + 1n, 1n, 2n] });
  expect([...fromBitArray(toBitArray(bits))]).toEqual([0, 63, 64, 129]);
});

test('a new peer hears where this node is', () => {
  expect(new TestConsensus().sent()).toMatchObject([
    { kind: 'newRoundStep', value: { height: 1, round: 0, step: Step.newHeight, lastCommitRound: -1 } },
  ]);
});

test('a node that is no validator passes everything on, once, and not back', () => {
  const node = withOther();
  node.receive({ kind: 'newRoundStep', value: consensus.NewRoundStep.create({ height: 1, step: Step.propose }) });
  for (let i = 0; i < 2; i++) {
    node.propose(0, 'A');
    node.votes('prevote', 0, 'A');
  }
  expect(kinds(node.sent('other'))).toEqual(['proposal', 'blockPart', 'vote']);
  expect(kinds(node.sent('peer'))).toEqual([]);
});

test('a vote that the peer has gets only a HasVote', () => {
  const node = withOther();
  const value = { height: 1, round: 0, type: SignedType.prevote, index: 0 };
  node.receive({ kind: 'hasVote', value }, 'other');
  node.votes('prevote', 0, 'nil');
  expect(node.sent('other')).toEqual([{ kind: 'hasVote', value }]);
});

test("a round's messages wait until the peer is in it, and bring the prevotes that its proposal rests on", () => {
  const node = withOther({}, { round: 1 });
  node.votes('prevote', 0, 'A', 'A', 'A');
  node.votes('precommit', 1, 'nil', 'nil', 'nil');
  expect(node.sent('other').flatMap(({ value }) => value.vote?.round ?? [])).toEqual([1, 1, 1]);
  node.votes('prevote', 2, 'nil', 'nil');
  node.propose(2, 'A', 0);
  expect(kinds(node.sent('other'))).not.toContain('vote');
  announce(node, { round: 2 });
  const sent = node.sent('other');
  expect(kinds(sent)).toEqual(expect.arrayContaining(['proposal', 'proposalPol', 'blockPart']));
  expect(sent.flatMap(({ value }) => value.vote?.round ?? []).sort()).toEqual([0, 0, 0, 2, 2]);
});

test('a peer that is heights behind gets each commit, and then its block', () => {
  const node = new TestConsensus({ proposesIn: null });
  const blocks = [1, 2, 3].map(() => node.chain.extend([Buffer.from('tx')]));
  node.restart();
  node.connect('other');
  for (const height of [1, 2, 3]) {
    announce(node, { height });
    expect(node.sent('other').flatMap(({ value }) => value.vote?.height ?? [])).toEqual(Array(4).fill(height));
    announce(node, { height, step: Step.commit });
    expect(node.sent('other').map(({ value }) => value.part.bytes)).toEqual([blocks[height - 1].block.bytes]);
  }
  expect(node.take('peerLags')).toEqual([{ kind: 'peerLags', peer: 'other', lags: false }]);
});

test('a node that decides without the block says which parts it needs', () => {
  const node = withOther();
  node.votes('precommit', 0, 'A', 'A', 'A');
  const { value } = node.sent('other').find(({ kind }) => kind === 'newValidBlock');
  expect(value).toEqual({
    height: 1,
    round: 0,
    partSetHeader: node.block('A').blockId.partSetHeader,
    parts: { bits: 1, elems: [0n] },
    isCommit: true,
  });
});

test('a large block goes out no faster than the peer reads', () => {
  const node = withOther();
  node.block('A', 30 * 65_536);
  node.propose(0, 'A');
  const partsSent = () => kinds(node.sent('other')).filter((kind) => kind === 'blockPart').length;
  const drain = () => node.handle({ kind: 'drained', peer: 'other', channel: Channel.consensusData });
  expect([partsSent(), (drain(), partsSent()), (drain(), partsSent())]).toEqual([16, 8, 7]);
});

test('comparing majorities uncovers a vote that the peer lost', () => {
  const node = withOther();
  node.votes('prevote', 0, 'nil', 'nil', 'nil');
  node.sent('other');
  node.expire('queryMaj23');
  const [{ kind, value }] = node.sent('other');
  expect(kind).toBe('voteSetMaj23');
  node.receive({ kind: 'voteSetBits', value: { ...value, votes: toBitArray([true, false, true, false]) } }, 'other');
  expect(node.sent('other').map((message) => message.value.vote.validatorIndex)).toEqual([1]);
});

test("a peer's claim of a majority is answered with the votes for that block", () => {
  const node = withOther();
  node.votes('precommit', 0, 'A', 'nil', 'A');
  const claim = { height: 1, round: 0, type: SignedType.precommit, blockId: node.block('A').blockId };
  node.receive({ kind: 'voteSetMaj23', value: claim }, 'other');
  expect(node.sent('other').at(-1)).toEqual({
    kind: 'voteSetBits',
    value: { ...claim, votes: { bits: 4, elems: [0b101n] } },
  });
});

test('round events are made only while they are watched', () => {
  const node = new TestConsensus();
  node.propose(0, 'A');
  expect(node.take('event')).toEqual([]);
  node.handle({ kind: 'watch', names: ['Polka', 'Lock', 'NewRoundStep'] });
  node.votes('prevote', 0, 'A', 'A');
  expect(node.take('event').map(({ event }) => event.name)).toEqual(['Polka', 'Lock', 'NewRoundStep']);
});

test('a node that skipped a round shows the peers in it why, and again when they arrive', () => {
  const node = withOther();
  const roundsSent = () => node.sent('other').flatMap(({ kind, value }) => (kind === 'vote' ? value.vote.round : []));
  node.votes('prevote', 3, 'nil', 'nil');
  expect(roundsSent()).toEqual([]);
  node.votes('prevote', 3, '-', '-', 'A');
  expect(roundsSent()).toEqual([3, 3, 3]);
  announce(node, { round: 3 });
  expect(roundsSent()).toEqual([3, 3, 3]);
});

test('a peer that stays behind is shown again, since it may have dropped a first vote', () => {
  const node = withOther();
  node.votes('prevote', 3, 'A', 'nil', 'nil');
  node.sent('other');
  node.expire('queryMaj23');
  expect(kinds(node.sent('other'))).toEqual(['vote', 'vote', 'vote']);
});

test('CometBFT is shown one far round in a height, so that it still takes the commit', () => {
  const node = withOther();
  const roundsSent = () => new Set(node.sent('other').flatMap(({ value }) => value.vote?.round ?? []));
  node.votes('prevote', 3, 'A', 'nil', 'nil');
  announce(node, { round: 3 });
  node.votes('prevote', 6, 'A', 'nil', 'nil');
  expect(roundsSent()).toEqual(new Set([3]));
  node.votes('precommit', 6, 'A', 'A', 'A');
  expect(roundsSent()).toEqual(new Set([6]));
});

test("a peer that has decided gets no later round's votes, which would take CometBFT out of its commit step", () => {
  const node = withOther({}, { step: Step.commit });
  node.votes('prevote', 3, 'nil', 'nil', 'nil');
  expect(kinds(node.sent('other'))).not.toContain('vote');
});

test("a validator's own vote goes out at once, and those of others in one batch a moment later", () => {
  const node = withOther({ proposesIn: 3 });
  node.relaysAtOnce = false;
  node.propose(0, 'A');
  node.votes('prevote', 0, 'A');
  expect(node.sent('other').map(({ value }) => value.vote?.validatorIndex)).toEqual([node.own]);
  node.expire('relay');
  expect(kinds(node.sent('other')).sort()).toEqual(['blockPart', 'proposal', 'vote']);
  expect(node.timeouts.has('relay')).toBe(false);
});

test("a proposer's block goes to a peer as soon as that reaches the round", () => {
  const node = new TestConsensus({ proposesIn: 0 });
  node.relaysAtOnce = false;
  node.connect('other');
  node.expire('commit');
  announce(node, {});
  expect(kinds(node.sent('other')).sort()).toEqual(['blockPart', 'proposal', 'vote']);
});

test.each([
  ['a sentry', null, [], 3],
  ['a validator with few peers', 3, [], 15],
  ['a validator with a peer for each other one', 3, ['third'], 100],
])('%s relays after its own delay', (_, proposesIn, morePeers, delayMs) => {
  const node = withOther({ proposesIn });
  for (const peer of morePeers) node.connect(peer);
  node.relaysAtOnce = false;
  node.votes('prevote', 0, 'nil');
  expect(node.timeouts.get('relay').delayMs).toBe(delayMs);
});

test('in a full mesh, a peer that has just reached a new height skips one relay and gets the next', () => {
  const node = withOther({ proposesIn: 3 });
  node.connect('third');
  node.propose(0, 'A');
  node.votes('precommit', 0, 'A', 'A', 'A');
  node.relaysAtOnce = false;
  announce(node, { height: 2 });
  node.votes('prevote', 0, 'nil');
  node.sent('other');
  node.expire('relay');
  expect(kinds(node.sent('other'))).toEqual([]);
  node.expire('relay');
  expect([kinds(node.sent('other')), node.timeouts.has('relay')]).toEqual([['vote'], false]);
});

test('the majority behind a repeated proposal is compared at once, in case it rests on a second vote', () => {
  const node = withOther({}, { round: 1 });
  node.receive({ kind: 'hasVote', value: { height: 1, round: 0, type: SignedType.prevote, index: 2 } }, 'other');
  node.votes('prevote', 0, 'A', 'A', 'A');
  node.votes('prevote', 1, 'nil', 'nil', 'B');
  node.propose(1, 'A', 0);
  const claims = node.sent('other').filter(({ kind }) => kind === 'voteSetMaj23');
  expect(claims).toMatchObject([{ value: { round: 0, blockId: node.block('A').blockId } }]);
  node.receive(
    { kind: 'voteSetBits', value: { ...claims[0].value, votes: toBitArray([true, true, false, false]) } },
    'other',
  );
  expect(node.sent('other').map(({ value }) => [value.vote.round, value.vote.validatorIndex])).toEqual([[0, 2]]);
});
