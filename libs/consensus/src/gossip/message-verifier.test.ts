import { DEFAULT_PARAMS, splitIntoParts } from '@encke/chain';
import { Channel } from '@encke/messages';
import { consensus, EMPTY, SignedType } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { TestConsensus } from '../testing.ts';
import { fromBitArray, toBitArray } from './wire.ts';

const EXTENDED = { genesis: { params: { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } } } };
const voteMessage = (vote) => ({ kind: 'vote', value: { vote } });
const prevote = (node, changes) => voteMessage({ ...node.vote('prevote', 0, 'A', node.others[0]), ...changes });
const votesHeld = (node) =>
  node.core
    .view()
    .rounds.flatMap(({ prevotes, precommits }) => [...prevotes.votes, ...precommits.votes])
    .filter(Boolean);
const HEADER = { total: 65, hash: Buffer.alloc(32) };

describe('a peer is dropped for', () => {
  test.each([
    ['a wrong signature', (node) => prevote(node, { signature: Buffer.alloc(64, 1) })],
    ['is not that of validator 9', (node) => prevote(node, { validatorIndex: 9 })],
    ['is not that of validator', (node) => prevote(node, { validatorIndex: node.others[1] })],
    [
      'has an extension',
      (node) => prevote(node, { extension: Buffer.from('x'), extensionSignature: Buffer.alloc(64) }),
    ],
    [
      'at a height without them',
      (node) => prevote(node, { type: SignedType.precommit, extensionSignature: Buffer.alloc(64) }),
    ],
    ['has no vote', () => voteMessage(undefined)],
    [
      '65 bits has 1 words',
      () => ({
        kind: 'newValidBlock',
        value: consensus.NewValidBlock.create({ partSetHeader: HEADER, parts: { bits: 65, elems: [0n] } }),
      }),
    ],
    [
      "doesn't match its parts",
      () => ({ kind: 'newValidBlock', value: consensus.NewValidBlock.create({ partSetHeader: HEADER }) }),
    ],
    [
      'a step is out of range',
      () => ({ kind: 'newRoundStep', value: consensus.NewRoundStep.create({ height: 1, step: 9 }) }),
    ],
    [
      'over block.max_bytes',
      (node) => ({
        kind: 'proposal',
        value: {
          proposal: node.signedProposal(0, 'A', {
            blockId: { hash: HEADER.hash, partSetHeader: { ...HEADER, total: 337 } },
          }),
        },
      }),
    ],
    [
      'POL round is not before its round',
      (node) => ({ kind: 'proposal', value: { proposal: node.signedProposal(0, 'A', { polRound: 0 }) } }),
    ],
    [
      'carries the proof for part 0',
      (node) => ({
        kind: 'blockPart',
        value: { height: 1, round: 0, part: { ...splitIntoParts(node.block('A').bytes).parts[0], index: 1 } },
      }),
    ],
  ])('%s', (reason, make) => {
    const node = new TestConsensus();
    node.receive(make(node));
    expect(node.take('drop')).toEqual([{ kind: 'drop', peer: 'peer', reason: expect.stringContaining(reason) }]);
    expect(votesHeld(node)).toEqual([]);
  });

  test.each([
    ['is missing', () => EMPTY],
    ['malformed Message', () => Buffer.from([0x32, 0x7f])],
    ['came on channel 32', (node) => consensus.Message.encode(prevote(node))],
  ])('bytes that give "%s", and the node goes on', (reason, make) => {
    const node = new TestConsensus();
    node.handle({ kind: 'received', peer: 'peer', channel: Channel.consensusState, messages: [make(node)] });
    expect(node.take('drop')[0].reason).toContain(reason);
    node.connect('peer');
    node.propose(0, 'A');
    expect(node.transcript()).toEqual(['prevote 0 A']);
  });
});

test('a proposal from the wrong validator is ignored, and checked slowly only once', () => {
  const node = new TestConsensus();
  const proposal = { ...node.signedProposal(1, 'A'), round: 0 };
  for (let i = 0; i < 3; i++) node.receive({ kind: 'proposal', value: { proposal } });
  expect([node.core.view().proposal, node.take('verifySlowly').length]).toEqual([undefined, 1]);
});

test('a proposal of more parts than any block has is refused, whatever max_bytes InitChain set', () => {
  const params = { ...DEFAULT_PARAMS, block: { maxBytes: Number.MAX_SAFE_INTEGER, maxGas: -1n } };
  const node = new TestConsensus({ genesis: { params } });
  const blockId = { hash: HEADER.hash, partSetHeader: { ...HEADER, total: 2 ** 31 } };
  node.receive({ kind: 'proposal', value: { proposal: node.signedProposal(0, 'A', { blockId }) } });
  expect([node.take('drop').length, node.core.view().proposal]).toEqual([1, undefined]);
});

test('a block over block.max_bytes gets nil', () => {
  const params = { ...DEFAULT_PARAMS, block: { maxBytes: 2000, maxGas: -1n } };
  const node = new TestConsensus({ genesis: { params } });
  node.block('A', 3000);
  node.propose(0, 'A');
  expect(node.transcript()).toEqual(['prevote 0 nil']);
});

test('a block proposed under a wrong hash is still committed under its own', () => {
  const node = new TestConsensus({ proposesIn: null });
  const blockId = { ...node.block('A').blockId, hash: Buffer.alloc(32) };
  node.receive({ kind: 'proposal', value: { proposal: node.signedProposal(0, 'A', { blockId }) } });
  node.sendParts('A');
  node.votes('precommit', 0, 'A', 'A', 'A');
  expect(node.transcript()).toEqual(['commit A']);
});

test("a peer's votes for far rounds take bounded memory", () => {
  const node = new TestConsensus();
  for (let round = 1; round < 50; round++) node.votes('prevote', round, 'nil');
  expect(node.core.view().rounds.map(({ round }) => round)).toEqual([0, 1, 2, 3]);
});

describe('two votes from one validator', () => {
  test('are reported once, and only the first counts', () => {
    const node = new TestConsensus();
    for (const name of ['A', 'B', 'B', 'C']) node.votes('prevote', 0, name);
    const [a, b] = ['A', 'B'].map((name) => node.vote('prevote', 0, name, node.others[0]));
    expect(node.take('conflict')).toEqual([{ kind: 'conflict', votes: [a, b] }]);
    expect(votesHeld(node)).toEqual([a]);
  });

  test('both count where the second completes a majority', () => {
    const node = new TestConsensus({ proposesIn: null });
    node.propose(0, 'A');
    node.votes('precommit', 0, 'nil', 'A', 'A');
    expect(node.transcript()).toEqual([]);
    node.votes('precommit', 0, 'A');
    expect(node.transcript()).toEqual(['commit A']);
  });
});

describe('with vote extensions', () => {
  const precommit = (node, text, changes) =>
    voteMessage({ ...node.vote('precommit', 0, 'A', node.others[0], { extension: Buffer.from(text) }), ...changes });

  test('only a precommit for a block is extended', () => {
    const node = new TestConsensus(EXTENDED);
    node.propose(0, 'A');
    node.votes('prevote', 0, 'A', 'A');
    node.votes('prevote', 1, 'nil', 'nil', 'nil');
    node.expire('propose');
    expect(node.take('signVote').map(({ vote, withExtension }) => [String(vote.extension), withExtension])).toEqual([
      ['', false],
      ['own', true],
      ['', false],
      ['', false],
    ]);
  });

  test.each([
    [{ extensionSignature: Buffer.alloc(64, 1) }],
    [{ signature: Buffer.alloc(64, 1) }],
    [{ validatorIndex: 9 }],
    [{ extension: EMPTY, extensionSignature: EMPTY }],
  ])('the app never sees the extension of a bad vote (%#)', (changes) => {
    const node = new TestConsensus(EXTENDED);
    node.receive(precommit(node, 'x', changes));
    expect([node.take('verifyExtension').length, node.take('drop').length]).toEqual([0, 1]);
  });

  test('a vote counts once the app accepts it, and the app is asked once', () => {
    const node = new TestConsensus(EXTENDED);
    node.holding.add('verifyExtension');
    node.receive(precommit(node, 'good'));
    node.receive(precommit(node, 'good'));
    expect(votesHeld(node)).toEqual([]);
    node.release();
    expect([votesHeld(node).length, node.take('verifyExtension').length]).toEqual([1, 1]);
  });

  test('a vote that the app rejects is left out, at no cost to the peer', () => {
    const node = new TestConsensus(EXTENDED);
    node.rejected.add('bad');
    node.receive(precommit(node, 'bad'));
    expect([votesHeld(node), node.take('drop')]).toEqual([[], []]);
  });

  test('the app extends a vote before it gets the decided block', () => {
    const node = new TestConsensus(EXTENDED);
    node.holding.add('extendVote');
    node.votes('precommit', 0, 'A', 'A', 'A');
    node.sendParts('A');
    expect(node.transcript()).toEqual([]);
    node.release();
    expect(node.transcript()).toEqual(['precommit 0 A', 'commit A']);
  });
});

test("a validator's votes for far rounds take bounded memory over any number of connections", () => {
  const node = new TestConsensus({ proposesIn: null });
  for (let round = 10; round < 50; round++) {
    node.votes('prevote', round, 'nil');
    node.handle({ kind: 'peerDown', peer: 'peer' });
    node.connect('peer');
  }
  expect(node.core.view().rounds).toHaveLength(9);
  node.votes('precommit', 60, '-', 'A', 'A', 'A');
  node.sendParts('A');
  expect(node.transcript()).toEqual(['commit A']);
});

test("a peer's proposals are no longer checked in a round in which four have failed", () => {
  const node = new TestConsensus();
  node.expire('commit');
  node.connect('other');
  const proposal = node.signedProposal(0, 'A');
  for (let count = 0; count < 4; count++) {
    node.receive({ kind: 'proposal', value: { proposal: { ...proposal, signature: Buffer.alloc(64, count) } } });
  }
  node.receive({ kind: 'proposal', value: { proposal } });
  expect([node.take('verifySlowly').length, node.core.height.round.proposal]).toEqual([1, undefined]);
  node.receive({ kind: 'proposal', value: { proposal } }, 'other');
  expect(node.core.height.round.proposal).toEqual(proposal);
});

test('a bit array is read only as far as there are validators', () => {
  const set = [0, 31, 32, 63, 64, 9999];
  const array = toBitArray(Array.from({ length: 10_000 }, (_, index) => set.includes(index)));
  expect([...fromBitArray(array)]).toEqual(set);
  expect([...fromBitArray(array, 63)]).toEqual([0, 31, 32]);
});

test('a proposal that needed the slow check gets its parts asked for again', () => {
  const node = new TestConsensus();
  node.sendParts('A');
  node.handle({ kind: 'verifiedSlowly', signed: { peer: 'peer', proposal: node.signedProposal(0, 'A') }, valid: true });
  expect(node.sent().find(({ kind }) => kind === 'newValidBlock').value.parts).toEqual({ bits: 1, elems: [0n] });
});
