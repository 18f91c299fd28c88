import { ensure } from '@encke/chain';
import { Channel, type PeerId } from '@encke/messages';
import { blocksync } from '@encke/proto';
import type { BlocksyncEffect } from './protocol.ts';

const MAX_COMMIT_SIGNATURES = 10_000;
/** The field numbers that lead from a message to the signatures of a block's last commit and of its extended commit. */
const SIGNATURE_PATHS = [
  [3, 1, 4, 4],
  [3, 2, 4],
];
const WireType = { varint: 0, fixed64: 1, delimited: 2, groupStart: 3, groupEnd: 4 };

export function send(peers: PeerId[], messages: blocksync.Message[]): BlocksyncEffect & { kind: 'send' } {
  return { kind: 'send', peers, channel: Channel.blocksync, messages: messages.map(blocksync.Message.encode) };
}

/** A message may have 100 MB, and two bytes can stand for a signature, so those are counted before any is decoded. */
export function decodeMessage(bytes: Buffer): blocksync.Message {
  for (const path of SIGNATURE_PATHS) {
    const count = countFields(bytes, 0, bytes.length, path);
    ensure(count <= MAX_COMMIT_SIGNATURES, () => `a commit has ${count} signatures`);
  }
  return blocksync.Message.decode(bytes);
}

/** Counts the fields at the end of a path of nested messages, passing over the rest as the decoder does. */
function countFields(bytes: Buffer, start: number, end: number, [field, ...rest]: number[]): number {
  let at = start;
  const varint = (bits: number) => {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      ensure(at < end && shift < 70, 'a block sync message has a malformed number');
      const byte = bytes[at++]!;
      if (shift < bits) value += (byte % 2 ** Math.min(7, bits - shift)) * 2 ** shift;
      if (byte < 0x80) return value;
    }
  };
  let [count, groups] = [0, 0];
  while (at < end) {
    const tag = varint(35);
    const type = tag % 8;
    if (type === WireType.varint) varint(0);
    else if (type === WireType.groupStart) groups++;
    else if (type === WireType.groupEnd) groups--;
    else if (type !== WireType.delimited) at += type === WireType.fixed64 ? 8 : 4;
    else {
      const length = varint(64);
      ensure(length <= end - at, 'a block sync message has a field that runs past its end');
      const matches = groups === 0 && Math.floor(tag / 8) === field;
      if (matches) count += rest.length === 0 ? 1 : length && countFields(bytes, at, at + length, rest);
      at += length;
    }
  }
  return count;
}
