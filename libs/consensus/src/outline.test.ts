import { partSetHeaderOf, splitIntoParts } from '@encke/chain';
import { Channel, Step } from '@encke/messages';
import { Block, compact, consensus } from '@encke/proto';
import { expect, test } from 'vitest';
import { draftOf, outlineOf, readOutline } from './outline.ts';
import { Scene } from './testing.ts';
import { fromBitArray, toBitArray } from './wire.ts';

/** Three parts. The last transaction lies wholly in the last. */
const TXS = Array.from({ length: 150 }, (_, index) => Buffer.alloc(1000 + (index % 3), index));

function setUp() {
  const scene = new Scene({ proposesIn: null });
  const { block, blockId } = scene.chain.propose(TXS);
  for (const [peer, channels] of [
    ['encke', [Channel.blockOutlines]],
    ['other', [Channel.blockOutlines]],
    ['go', []],
  ]) {
    scene.connect(peer, channels);
    scene.receive(
      { kind: 'newRoundStep', value: consensus.NewRoundStep.create({ height: 1, step: Step.propose }) },
      peer,
    );
  }
  const outline = outlineOf(1, blockId.partSetHeader, block.bytes);
  const { parts } = splitIntoParts(block.bytes);
  const outlinesTo = (peer) =>
    scene.take('send', (effect) => effect.peer === peer && effect.channel === Channel.blockOutlines);
  const sent = (peer, kind) => (outlinesTo(peer), scene.sent(peer).filter((message) => message.kind === kind));
  return {
    scene,
    blockId,
    outline,
    outlinesTo,
    propose: () => scene.receive({ kind: 'proposal', value: { proposal: scene.signedProposal(0, 'A', { blockId }) } }),
    sendOutline: (peer, bytes = outline) =>
      scene.feed({ kind: 'received', peer, channel: Channel.blockOutlines, messages: [bytes] }),
    sendPart: (index) => scene.receive({ kind: 'blockPart', value: { height: 1, round: 0, part: parts[index] } }),
    answer: (txs) =>
      scene
        .take('findTxs')
        .forEach((effect) => scene.feed({ kind: 'txsFound', height: 1, outline: effect.outline, txs })),
    isWhole: () => scene.core.view().proposalBlockId !== undefined,
    heldAsToldTo: (peer) => sent(peer, 'newValidBlock').map(({ value }) => [...fromBitArray(value.parts)]),
    partsTo: (peer) => sent(peer, 'blockPart').map(({ value }) => value.part.index),
  };
}

test('an outline and its transactions give the block back', () => {
  const { bytes } = new Scene().chain.propose(TXS).block;
  const outline = outlineOf(1, partSetHeaderOf(bytes), bytes);
  expect(outline.length).toBeLessThan(bytes.length / 20);
  const draft = draftOf(readOutline(outline), TXS);
  expect([draft.bytes.equals(bytes), draft.missing.size]).toEqual([true, 0]);
  expect([...draftOf(readOutline(outline), TXS.with(64, undefined)).missing]).toEqual([0, 1]);
});

test.each([
  ['is small', () => Block.encode(Block.create({ data: { txs: TXS.slice(0, 2) } }))],
  ['has tiny transactions', () => Block.encode(Block.create({ data: { txs: Array(5000).fill(Buffer.from('a=b')) } }))],
  ['has them in two places', () => Buffer.concat([0, 1].map(() => Block.encode(Block.create({ data: { txs: TXS } }))))],
  ['is no block', () => Buffer.alloc(20_000, 0xff)],
])('a block that %s has no outline', (_, make) => {
  expect(outlineOf(1, partSetHeaderOf(make()), make())).toBeUndefined();
});

test('a block is rebuilt from the mempool, also if its outline comes before its proposal', () => {
  const { sendOutline, propose, answer, isWhole, heldAsToldTo } = setUp();
  sendOutline('encke');
  propose();
  answer(TXS);
  expect([isWhole(), heldAsToldTo('encke')]).toEqual([true, [[0, 1, 2]]]);
});

test('parts make up for what the mempool lacks, and each sender of an outline is asked for them', () => {
  const { sendOutline, propose, answer, isWhole, heldAsToldTo, sendPart } = setUp();
  propose();
  sendOutline('encke');
  answer(TXS.with(149, undefined));
  sendOutline('other');
  expect(['encke', 'other', 'go'].map(heldAsToldTo)).toEqual([[[0, 1]], [[0, 1]], []]);
  sendPart(2);
  expect(isWhole()).toBe(true);
});

test('a false outline costs only time', () => {
  const { sendOutline, outline, propose, answer, isWhole, heldAsToldTo, sendPart } = setUp();
  const real = readOutline(outline);
  propose();
  sendOutline('encke', compact.Outline.encode({ ...real, head: Buffer.alloc(real.head.length) }));
  answer(TXS.with(149, undefined));
  sendOutline('other');
  sendPart(2);
  expect([isWhole(), heldAsToldTo('other')]).toEqual([false, [[0, 1], [2]]]);
  [0, 1].forEach(sendPart);
  expect(isWhole()).toBe(true);
});

test.each([
  [{ txSizes: Buffer.alloc(3) }, "don't pair up"],
  [{ txSizes: Buffer.alloc(600, 0xff) }, "doesn't fill its 3 parts"],
])('an inconsistent outline costs the connection (%#)', (changes, reason) => {
  const { scene, sendOutline, outline } = setUp();
  sendOutline('encke', compact.Outline.encode({ ...readOutline(outline), ...changes }));
  expect(scene.take('drop')).toEqual([{ kind: 'drop', peer: 'encke', reason: expect.stringContaining(reason) }]);
});

test('CometBFT gets parts, and Encke an outline and then the parts that it asks for', () => {
  const { scene, blockId, outline, propose, sendPart, outlinesTo, partsTo } = setUp();
  propose();
  [0, 1, 2].forEach(sendPart);
  expect([outlinesTo('go'), partsTo('go')]).toEqual([[], [0, 1, 2]]);
  expect([outlinesTo('encke').flatMap(({ messages }) => messages), partsTo('encke')]).toEqual([[outline], []]);
  const value = {
    height: 1,
    round: 0,
    partSetHeader: blockId.partSetHeader,
    parts: toBitArray([false, false, false]),
    isCommit: false,
  };
  scene.receive({ kind: 'newValidBlock', value }, 'encke');
  expect([outlinesTo('encke'), partsTo('encke')]).toEqual([[], [0, 1, 2]]);
});
