import { DEFAULT_PARAMS, splitIntoParts } from '@encke/chain';
import { Channel } from '@encke/messages';
import { consensus, EMPTY, SignedType } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { Scene } from './testing.ts';
import { fromBitArray, toBitArray } from './wire.ts';

const EXTENDED = { genesis: { params: { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } } } };
const voteMessage = (vote) => ({ kind: 'vote', value: { vote } });
const prevote = (scene, changes) => voteMessage({ ...scene.vote('prevote', 0, 'A', scene.others[0]), ...changes });
const votesHeld = (scene) =>
  scene.core
    .view()
    .rounds.flatMap(({ prevotes, precommits }) => [...prevotes.votes, ...precommits.votes])
    .filter(Boolean);
const HEADER = { total: 65, hash: Buffer.alloc(32) };

describe('a peer is dropped for', () => {
  test.each([
    ['a wrong signature', (scene) => prevote(scene, { signature: Buffer.alloc(64, 1) })],
    ['is not that of validator 9', (scene) => prevote(scene, { validatorIndex: 9 })],
    ['is not that of validator', (scene) => prevote(scene, { validatorIndex: scene.others[1] })],
    [
      'has an extension',
      (scene) => prevote(scene, { extension: Buffer.from('x'), extensionSignature: Buffer.alloc(64) }),
    ],
    [
      'at a height without them',
      (scene) => prevote(scene, { type: SignedType.precommit, extensionSignature: Buffer.alloc(64) }),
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
      (scene) => ({
        kind: 'proposal',
        value: {
          proposal: scene.signedProposal(0, 'A', {
            blockId: { hash: HEADER.hash, partSetHeader: { ...HEADER, total: 337 } },
          }),
        },
      }),
    ],
    [
      'a round that is not earlier',
      (scene) => ({ kind: 'proposal', value: { proposal: scene.signedProposal(0, 'A', { polRound: 0 }) } }),
    ],
    [
      'carries the proof for part 0',
      (scene) => ({
        kind: 'blockPart',
        value: { height: 1, round: 0, part: { ...splitIntoParts(scene.block('A').bytes).parts[0], index: 1 } },
      }),
    ],
  ])('%s', (reason, make) => {
    const scene = new Scene();
    scene.receive(make(scene));
    expect(scene.take('drop')).toEqual([{ kind: 'drop', peer: 'peer', reason: expect.stringContaining(reason) }]);
    expect(votesHeld(scene)).toEqual([]);
  });

  test.each([
    ['is missing', () => EMPTY],
    ['malformed Message', () => Buffer.from([0x32, 0x7f])],
    ['came on channel 32', (scene) => consensus.Message.encode(prevote(scene))],
  ])('bytes that give "%s", and the node goes on', (reason, make) => {
    const scene = new Scene();
    scene.feed({ kind: 'received', peer: 'peer', channel: Channel.consensusState, messages: [make(scene)] });
    expect(scene.take('drop')[0].reason).toContain(reason);
    scene.connect('peer');
    scene.propose(0, 'A');
    expect(scene.said()).toEqual(['prevote 0 A']);
  });
});

test('a proposal from the wrong validator is ignored, and checked slowly only once', () => {
  const scene = new Scene();
  const proposal = { ...scene.signedProposal(1, 'A'), round: 0 };
  for (let i = 0; i < 3; i++) scene.receive({ kind: 'proposal', value: { proposal } });
  expect([scene.core.view().proposal, scene.take('verifySlowly').length]).toEqual([undefined, 1]);
});

test('a proposal of more parts than any block has is refused, whatever max_bytes InitChain set', () => {
  const params = { ...DEFAULT_PARAMS, block: { maxBytes: Number.MAX_SAFE_INTEGER, maxGas: -1n } };
  const scene = new Scene({ genesis: { params } });
  const blockId = { hash: HEADER.hash, partSetHeader: { ...HEADER, total: 2 ** 31 } };
  scene.receive({ kind: 'proposal', value: { proposal: scene.signedProposal(0, 'A', { blockId }) } });
  expect([scene.take('drop').length, scene.core.view().proposal]).toEqual([1, undefined]);
});

test('a block over block.max_bytes gets nil', () => {
  const params = { ...DEFAULT_PARAMS, block: { maxBytes: 2000, maxGas: -1n } };
  const scene = new Scene({ genesis: { params } });
  scene.block('A', 3000);
  scene.propose(0, 'A');
  expect(scene.said()).toEqual(['prevote 0 nil']);
});

test('a block proposed under a wrong hash is still committed under its own', () => {
  const scene = new Scene({ proposesIn: null });
  const blockId = { ...scene.block('A').blockId, hash: Buffer.alloc(32) };
  scene.receive({ kind: 'proposal', value: { proposal: scene.signedProposal(0, 'A', { blockId }) } });
  scene.sendParts('A');
  scene.votes('precommit', 0, 'A', 'A', 'A');
  expect(scene.said()).toEqual(['commit A']);
});

test("a peer's votes for far rounds take bounded memory", () => {
  const scene = new Scene();
  for (let round = 1; round < 50; round++) scene.votes('prevote', round, 'nil');
  expect(scene.core.view().rounds.map(({ round }) => round)).toEqual([0, 1, 2, 3]);
});

describe('two votes from one validator', () => {
  test('are reported once, and only the first counts', () => {
    const scene = new Scene();
    for (const name of ['A', 'B', 'B', 'C']) scene.votes('prevote', 0, name);
    const [a, b] = ['A', 'B'].map((name) => scene.vote('prevote', 0, name, scene.others[0]));
    expect(scene.take('conflict')).toEqual([{ kind: 'conflict', votes: [a, b] }]);
    expect(votesHeld(scene)).toEqual([a]);
  });

  test('both count where the second completes a majority', () => {
    const scene = new Scene({ proposesIn: null });
    scene.propose(0, 'A');
    scene.votes('precommit', 0, 'nil', 'A', 'A');
    expect(scene.said()).toEqual([]);
    scene.votes('precommit', 0, 'A');
    expect(scene.said()).toEqual(['commit A']);
  });
});

describe('with vote extensions', () => {
  const precommit = (scene, text, changes) =>
    voteMessage({ ...scene.vote('precommit', 0, 'A', scene.others[0], { extension: Buffer.from(text) }), ...changes });

  test('only a precommit for a block is extended', () => {
    const scene = new Scene(EXTENDED);
    scene.propose(0, 'A');
    scene.votes('prevote', 0, 'A', 'A');
    scene.votes('prevote', 1, 'nil', 'nil', 'nil');
    scene.ring('propose');
    expect(scene.take('signVote').map(({ vote, withExtension }) => [String(vote.extension), withExtension])).toEqual([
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
    const scene = new Scene(EXTENDED);
    scene.receive(precommit(scene, 'x', changes));
    expect([scene.take('verifyExtension').length, scene.take('drop').length]).toEqual([0, 1]);
  });

  test('a vote counts once the app accepts it, and the app is asked once', () => {
    const scene = new Scene(EXTENDED);
    scene.holding.add('verifyExtension');
    scene.receive(precommit(scene, 'good'));
    scene.receive(precommit(scene, 'good'));
    expect(votesHeld(scene)).toEqual([]);
    scene.release();
    expect([votesHeld(scene).length, scene.take('verifyExtension').length]).toEqual([1, 1]);
  });

  test('a vote that the app rejects is left out, at no cost to the peer', () => {
    const scene = new Scene(EXTENDED);
    scene.rejected.add('bad');
    scene.receive(precommit(scene, 'bad'));
    expect([votesHeld(scene), scene.take('drop')]).toEqual([[], []]);
  });

  test('the app extends a vote before it gets the decided block', () => {
    const scene = new Scene(EXTENDED);
    scene.holding.add('extendVote');
    scene.votes('precommit', 0, 'A', 'A', 'A');
    scene.sendParts('A');
    expect(scene.said()).toEqual([]);
    scene.release();
    expect(scene.said()).toEqual(['precommit 0 A', 'commit A']);
  });
});

test("a validator's votes for far rounds take bounded memory over any number of connections", () => {
  const scene = new Scene({ proposesIn: null });
  for (let round = 10; round < 50; round++) {
    scene.votes('prevote', round, 'nil');
    scene.feed({ kind: 'peerDown', peer: 'peer' });
    scene.connect('peer');
  }
  expect(scene.core.view().rounds).toHaveLength(9);
  scene.votes('precommit', 60, '-', 'A', 'A', 'A');
  scene.sendParts('A');
  expect(scene.said()).toEqual(['commit A']);
});

test("a peer's proposals are no longer checked in a round in which four have failed", () => {
  const scene = new Scene();
  scene.ring('commit');
  scene.connect('other');
  const proposal = scene.signedProposal(0, 'A');
  for (let count = 0; count < 4; count++) {
    scene.receive({ kind: 'proposal', value: { proposal: { ...proposal, signature: Buffer.alloc(64, count) } } });
  }
  scene.receive({ kind: 'proposal', value: { proposal } });
  expect([scene.take('verifySlowly').length, scene.core.height.round.proposal]).toEqual([1, undefined]);
  scene.receive({ kind: 'proposal', value: { proposal } }, 'other');
  expect(scene.core.height.round.proposal).toEqual(proposal);
});

test('a bit array is read only as far as there are validators', () => {
  const set = [0, 31, 32, 63, 64, 9999];
  const array = toBitArray(Array.from({ length: 10_000 }, (_, index) => set.includes(index)));
  expect([...fromBitArray(array)]).toEqual(set);
  expect([...fromBitArray(array, 63)]).toEqual([0, 31, 32]);
});

test('a proposal that needed the slow check gets its parts asked for again', () => {
  const scene = new Scene();
  scene.sendParts('A');
  scene.feed({ kind: 'verifiedSlowly', signed: { peer: 'peer', proposal: scene.signedProposal(0, 'A') }, valid: true });
  expect(scene.sent().find(({ kind }) => kind === 'newValidBlock').value.parts).toEqual({ bits: 1, elems: [0n] });
});
