import { partSetHeaderOf, splitIntoParts } from '@encke/chain';
import { Channel, Step } from '@encke/messages';
import { Block, compact, consensus } from '@encke/proto';
import { expect, test } from 'vitest';
import { fillCompactBlock, encodeCompactBlock, readCompactBlock } from './compact-block.ts';
import { TestConsensus } from '../testing.ts';
import { fromBitArray, toBitArray } from './wire.ts';

/** Three parts. The last transaction lies wholly in the last. */
const TXS = Array.from({ length: 150 }, (_, index) => Buffer.alloc(1000 + (index % 3), index));

function setUp() {
  const node = new TestConsensus({ proposesIn: null });
  const { block, blockId } = node.chain.propose(TXS);
  for (const [peer, channels] of [
    ['encke', [Channel.compactBlocks]],
    ['other', [Channel.compactBlocks]],
    ['go', []],
  ]) {
    node.connect(peer, channels);
    node.receive(
      { kind: 'newRoundStep', value: consensus.NewRoundStep.create({ height: 1, step: Step.propose }) },
      peer,
    );
  }
  const compactBlock = encodeCompactBlock(1, blockId.partSetHeader, block.bytes);
  const { parts } = splitIntoParts(block.bytes);
  const compactBlocksTo = (peer) =>
    node.take('send', (effect) => effect.peer === peer && effect.channel === Channel.compactBlocks);
  const sent = (peer, kind) => (compactBlocksTo(peer), node.sent(peer).filter((message) => message.kind === kind));
  return {
    node,
    blockId,
    compactBlock,
    compactBlocksTo,
    propose: () => node.receive({ kind: 'proposal', value: { proposal: node.signedProposal(0, 'A', { blockId }) } }),
    sendCompactBlock: (peer, bytes = compactBlock) =>
      node.handle({ kind: 'received', peer, channel: Channel.compactBlocks, messages: [bytes] }),
    sendPart: (index) => node.receive({ kind: 'blockPart', value: { height: 1, round: 0, part: parts[index] } }),
    answer: (txs) =>
      node
        .take('findTxs')
        .forEach((effect) => node.handle({ kind: 'txsFound', height: 1, compactBlock: effect.compactBlock, txs })),
    isWhole: () => node.core.view().proposalBlockId !== undefined,
    heldAsToldTo: (peer) => sent(peer, 'newValidBlock').map(({ value }) => [...fromBitArray(value.parts)]),
    partsTo: (peer) => sent(peer, 'blockPart').map(({ value }) => value.part.index),
  };
}

test('a compact block and its transactions give the block back', () => {
  const { bytes } = new TestConsensus().chain.propose(TXS).block;
  const compactBlock = encodeCompactBlock(1, partSetHeaderOf(bytes), bytes);
  expect(compactBlock.length).toBeLessThan(bytes.length / 20);
  const draft = fillCompactBlock(readCompactBlock(compactBlock), TXS);
  expect([draft.bytes.equals(bytes), draft.missing.size]).toEqual([true, 0]);
  expect([...fillCompactBlock(readCompactBlock(compactBlock), TXS.with(64, undefined)).missing]).toEqual([0, 1]);
});

test.each([
  ['is small', () => Block.encode(Block.create({ data: { txs: TXS.slice(0, 2) } }))],
  ['has tiny transactions', () => Block.encode(Block.create({ data: { txs: Array(5000).fill(Buffer.from('a=b')) } }))],
  ['has them in two places', () => Buffer.concat([0, 1].map(() => Block.encode(Block.create({ data: { txs: TXS } }))))],
  ['is no block', () => Buffer.alloc(20_000, 0xff)],
])('a block that %s has no compact form', (_, make) => {
  expect(encodeCompactBlock(1, partSetHeaderOf(make()), make())).toBeUndefined();
});

test('a block is rebuilt from the mempool, also if its compact block comes before its proposal', () => {
  const { sendCompactBlock, propose, answer, isWhole, heldAsToldTo } = setUp();
  sendCompactBlock('encke');
  propose();
  answer(TXS);
  expect([isWhole(), heldAsToldTo('encke')]).toEqual([true, [[0, 1, 2]]]);
});

test('parts make up for what the mempool lacks, and each sender of a compact block is asked for them', () => {
  const { sendCompactBlock, propose, answer, isWhole, heldAsToldTo, sendPart } = setUp();
  propose();
  sendCompactBlock('encke');
  answer(TXS.with(149, undefined));
  sendCompactBlock('other');
  expect(['encke', 'other', 'go'].map(heldAsToldTo)).toEqual([[[0, 1]], [[0, 1]], []]);
  sendPart(2);
  expect(isWhole()).toBe(true);
});

test('a forged compact block costs only time', () => {
  const { sendCompactBlock, compactBlock, propose, answer, isWhole, heldAsToldTo, sendPart } = setUp();
  const real = readCompactBlock(compactBlock);
  propose();
  sendCompactBlock('encke', compact.CompactBlock.encode({ ...real, head: Buffer.alloc(real.head.length) }));
  answer(TXS.with(149, undefined));
  sendCompactBlock('other');
  sendPart(2);
  expect([isWhole(), heldAsToldTo('other')]).toEqual([false, [[0, 1], [2]]]);
  [0, 1].forEach(sendPart);
  expect(isWhole()).toBe(true);
});

test.each([
  [{ txSizes: Buffer.alloc(3) }, "don't pair up"],
  [{ txSizes: Buffer.alloc(600, 0xff) }, "doesn't fill its 3 parts"],
])('an inconsistent compact block costs the connection (%#)', (changes, reason) => {
  const { node, sendCompactBlock, compactBlock } = setUp();
  sendCompactBlock('encke', compact.CompactBlock.encode({ ...readCompactBlock(compactBlock), ...changes }));
  expect(node.take('drop')).toEqual([{ kind: 'drop', peer: 'encke', reason: expect.stringContaining(reason) }]);
});

test('CometBFT gets parts, and Encke a compact block and then the parts that it asks for', () => {
  const { node, blockId, compactBlock, propose, sendPart, compactBlocksTo, partsTo } = setUp();
  propose();
  [0, 1, 2].forEach(sendPart);
  expect([compactBlocksTo('go'), partsTo('go')]).toEqual([[], [0, 1, 2]]);
  expect([compactBlocksTo('encke').flatMap(({ messages }) => messages), partsTo('encke')]).toEqual([
    [compactBlock],
    [],
  ]);
  const value = {
    height: 1,
    round: 0,
    partSetHeader: blockId.partSetHeader,
    parts: toBitArray([false, false, false]),
    isCommit: false,
  };
  node.receive({ kind: 'newValidBlock', value }, 'encke');
  expect([compactBlocksTo('encke'), partsTo('encke')]).toEqual([[], [0, 1, 2]]);
});
