import { expect, test } from 'vitest';
import { Block, blocksync, BytesValue, Commit, consensus, Evidence, mempool, p2p, Proof } from './index.ts';

/** Nests the bytes in fields with these numbers, the outermost first. */
const within = (numbers, bytes) =>
  numbers.reduceRight((value, number) => Buffer.from(BytesValue.encode({ value })).fill(number * 8 + 2, 0, 1), bytes);
const emptyItems = (number, count) => Buffer.alloc(2 * count, Buffer.of(number * 8 + 2, 0));

test.each([
  ['aunts', Proof, [], 4, 100],
  ['addrs', p2p.PexMessage, [2], 1, 250],
  ['txs', mempool.Message, [1], 1, 16_384],
  ['signatures', blocksync.Message, [3, 2], 4, 10_000],
  ['signatures', blocksync.FetchedBlock, [4], 4, 10_000],
])('the list %s takes its most items, and not one more', (name, { decode }, path, number, most) => {
  expect(decode(within(path, emptyItems(number, most)))).toBeDefined();
  expect(() => decode(within(path, emptyItems(number, most + 1)))).toThrow(`the list ${name} has over ${most} items`);
});

test('items count together when they are packed, or spread over repeats of their message', () => {
  expect(() => consensus.BitArray.decode(within([2], Buffer.alloc(158)))).toThrow('over 157 items');
  const half = within([4], emptyItems(4, 5001));
  expect(() => blocksync.FetchedBlock.decode(Buffer.concat([half, half]))).toThrow('over 10000 items');
});

test.each([
  ['evidence', [3], 1],
  ['signatures', [4], 4],
  ['byzantineValidators', [3, 1, 2], 3],
  ['validators', [3, 1, 2, 1, 2], 1],
])("a block's %s can't be too short to be valid", (name, path, number) => {
  expect(() => Block.decode(within(path, emptyItems(number, 100)))).toThrow(`the list ${name} has an item of under`);
});

test('a commit inside a block may have any number of the shortest valid signatures', () => {
  const absent = within([4], Buffer.of(8, 1));
  expect(Commit.decode(Buffer.alloc(20_000 * absent.length, absent)).signatures).toHaveLength(20_000);
});

test('a list is no fault if a later member of its oneof replaces it, as in Go', () => {
  const [replaced, kept] = [within([2], emptyItems(3, 100)), within([1], Buffer.of(24, 7))];
  expect(Evidence.decode(Buffer.concat([replaced, kept]))).toMatchObject({ value: { totalVotingPower: 7n } });
  expect(() => Evidence.decode(Buffer.concat([kept, replaced]))).toThrow('an item of under');
});
