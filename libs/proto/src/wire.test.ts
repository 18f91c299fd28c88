import { describe, expect, test } from 'vitest';
import {
  Block,
  BlockId,
  Commit,
  CommitSig,
  consensus,
  Data,
  DecodeError,
  EvidenceParams,
  ExtendedCommitSig,
  Header,
  PartSetHeader,
  SimpleValidator,
  Timestamp,
  varintSize,
  Version,
  Vote,
  ZERO_TIME,
} from './index.ts';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const HUGE = 'ffffffffffffffff7f';

describe('encoding', () => {
  test('writes non-nullable fields when they are empty, with year 1 as the zero time', () => {
    expect(Vote.encode(Vote.create())).toEqual(hex('22021200 2a0b 088092b8c398feffffff01'));
    expect(Vote.decode(hex('')).timestamp).toBe(ZERO_TIME);
  });

  test('splits a time before 1970 into seconds and positive nanoseconds', () => {
    expect(Timestamp.encode(-1n)).toEqual(hex('08ffffffffffffffffff01 10ff93ebdc03'));
    expect(Timestamp.encode(0n)).toEqual(hex(''));
  });

  test('grows past its buffer and leaves earlier results alone', () => {
    const small = Version.encode({ block: 11n, app: 1n });
    const txs = [Buffer.alloc(9 << 20, 1), Buffer.alloc(70_000, 2), Buffer.alloc(0)];
    expect(Data.decode(Data.encode({ txs })).txs.map((tx, index) => tx.equals(txs[index]))).toEqual([true, true, true]);
    expect(small).toEqual(hex('080b 1001'));
  });

  test.each([
    ['a fractional height', { height: 1.5 }],
    ['an inexact height', { height: 2 ** 53 }],
    ['a round over 32 bits', { round: 2 ** 31 }],
    ['a time before year 1', { timestamp: ZERO_TIME - 1n }],
  ])('refuses %s and carries on', (_name, fields) => {
    expect(() => Vote.encode(Vote.create({ signature: hex('01'), ...fields }))).toThrow(RangeError);
    expect(Version.encode({ block: 1n, app: 0n })).toEqual(hex('0801'));
  });

  test('knows the size of a varint', () => {
    expect([0, 127, 128, 16_383, 16_384, 2 ** 35].map(varintSize)).toEqual([1, 1, 2, 2, 3, 6]);
  });
});

// A proposer chooses its block's bytes, so each odd encoding must mean here what it means to CometBFT.
describe('decoding', () => {
  test.each([
    ['a padded number', '08 8780808000'],
    ['a padded tag', '888000 07'],
    ['bits beyond the field', '08 8780808070'],
    ['bits beyond a field number', '88808080800107'],
    ['a later value', '0801 0807'],
    ['unknown fields of each type', '1801 210000000000000000 2a0100 3500000000 0807'],
    ['unknown nested groups', '1b 0801 23 24 1c 0807'],
  ])('accepts %s', (_name, bytes) => {
    expect(PartSetHeader.decode(hex(bytes)).total).toBe(7);
  });

  test.each([
    ['0880', 'ends inside a number'],
    ['08 8080808080808080808001', 'longer than 10 bytes'],
    ['1205 00', 'runs past the end'],
    ['12 ffffffffffffffffff01', 'runs past the end'],
    ['0001', 'field number is out of range'],
    ['888080804001', 'field number is out of range'],
    ['0a00', 'wrong wire type'],
    ['1c', 'illegal wire type 4'],
    ['1e', 'illegal wire type 6'],
    ['1b', 'ends inside a number'],
  ])('refuses %s', (bytes, problem) => {
    expect(() => PartSetHeader.decode(hex(bytes))).toThrow(new RegExp(`malformed PartSetHeader: .*${problem}`));
  });

  test('keeps a field inside its own message', () => {
    expect(() => BlockId.decode(hex('1202 1202 0a00'))).toThrow(DecodeError);
  });

  test('merges a message that occurs twice, but replaces a time', () => {
    expect(BlockId.decode(hex('12020807 12031201aa')).partSetHeader).toEqual({ total: 7, hash: hex('aa') });
    expect(Block.decode(hex('12030a01aa 12030a01bb')).data.txs).toEqual([hex('aa'), hex('bb')]);
    expect(Header.decode(hex('22020805 22021007')).time).toBe(7n);
  });

  test("keeps the low byte of a commit signature's flag", () => {
    expect(CommitSig.decode(hex('088202')).blockIdFlag).toBe(2);
    expect(ExtendedCommitSig.decode(hex('0881feffffffffffffff01')).blockIdFlag).toBe(1);
  });

  test('refuses a height that a number would round, unless a later one replaces it', () => {
    expect(() => Commit.decode(hex(`08${HUGE}`))).toThrow('is too large');
    expect(() => Block.decode(hex(`0a0a 18${HUGE}`))).toThrow('is too large');
    expect(Commit.decode(hex(`08${HUGE} 0805`)).height).toBe(5);
    expect(Block.decode(hex(`0a0a 18${HUGE} 0a02 1805`)).header.height).toBe(5);
  });

  test('refuses a missing body, unless a later one replaces it', () => {
    // Unknown fields, which make evidence as long as it has to be.
    const padding = '7800'.repeat(50);
    expect(() => consensus.Message.decode(hex(''))).toThrow('the Message body is missing');
    expect(() => Block.decode(hex(`1a66 0a64 ${padding}`))).toThrow('the Evidence body is missing');
    expect(() => SimpleValidator.decode(hex('1001'))).toThrow('pubKey is missing');
    expect(SimpleValidator.decode(hex('0a00 0a030a01aa')).pubKey).toEqual({ kind: 'ed25519', value: hex('aa') });
    expect(Block.decode(hex(`1a6c 0a6a 12021a00 0a00 ${padding}`)).evidence.evidence[0].kind).toBe('duplicateVote');
  });

  test('reads repeated numbers packed or one by one', () => {
    expect(consensus.BitArray.decode(hex('1001 12020203')).elems).toEqual([1n, 2n, 3n]);
  });

  test.each([
    ['year 10000', Timestamp, '088083d1ffaf07'],
    ['a whole second of nanoseconds', Timestamp, '108094ebdc03'],
    ['negative nanoseconds', Timestamp, '10ffffffffffffffffff01'],
    ['a duration of mixed signs', EvidenceParams, '120d 0801 10ffffffffffffffffff01'],
    ['a duration over 64 bits', EvidenceParams, `120a 08${HUGE}`],
  ])('refuses %s', (_name, codec, bytes) => {
    expect(() => codec.decode(hex(bytes))).toThrow('out of range');
  });

  test('gives views at the right place of an input that is itself a view', () => {
    const input = hex('ffff 0a02aabb').subarray(2);
    const [tx] = Data.decode(input).txs;
    input[2] = 1;
    expect(tx).toStrictEqual(hex('01bb'));
  });
});
