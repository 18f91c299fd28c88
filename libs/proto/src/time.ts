import { codec } from './codec.ts';
import { DecodeError, type Reader } from './reader.ts';
import type { Writer } from './writer.ts';

const NANOS = 1_000_000_000n;
const MIN_SECONDS = -62_135_596_800n;
const END_SECONDS = 253_402_300_800n;

/** Go's zero time, the start of year 1, in nanoseconds from the Unix epoch. */
export const ZERO_TIME = MIN_SECONDS * NANOS;

const isInCalendar = (seconds: bigint) => seconds >= MIN_SECONDS && seconds < END_SECONDS;

function writePair(writer: Writer, seconds: bigint, nanos: bigint): void {
  if (nanos !== 0n) writer.int32(Number(nanos)).uint32(16);
  if (seconds !== 0n) writer.int64(seconds).uint32(8);
}

function readPair(reader: Reader): { seconds: bigint; nanos: bigint } {
  let seconds = 0n;
  let nanos = 0;
  while (reader.at < reader.end) {
    const tag = reader.tag();
    if (tag === 8) seconds = reader.int64();
    else if (tag === 16) nanos = reader.int32();
    else reader.skip(tag, [1, 2]);
  }
  return { seconds, nanos: BigInt(nanos) };
}

export function writeTimestamp(writer: Writer, time: bigint): void {
  const nanos = ((time % NANOS) + NANOS) % NANOS;
  const seconds = (time - nanos) / NANOS;
  if (!isInCalendar(seconds)) throw new RangeError(`the time of ${time} ns is outside the years 1 to 9999`);
  writePair(writer, seconds, nanos);
}

export function readTimestamp(reader: Reader): bigint {
  const { seconds, nanos } = readPair(reader);
  if (!isInCalendar(seconds) || nanos < 0n || nanos >= NANOS) {
    throw new DecodeError(`the time of ${seconds} s and ${nanos} ns is out of range`);
  }
  return seconds * NANOS + nanos;
}

export function writeDuration(writer: Writer, duration: bigint): void {
  writePair(writer, duration / NANOS, duration % NANOS);
}

export function readDuration(reader: Reader): bigint {
  const { seconds, nanos } = readPair(reader);
  const duration = seconds * NANOS + nanos;
  if (nanos <= -NANOS || nanos >= NANOS || seconds * nanos < 0n || BigInt.asIntN(64, duration) !== duration) {
    throw new DecodeError(`the duration of ${seconds} s and ${nanos} ns is out of range`);
  }
  return duration;
}

/** A time in nanoseconds from the Unix epoch, as a google.protobuf.Timestamp. */
export const Timestamp = /* @__PURE__ */ codec('Timestamp', writeTimestamp, readTimestamp);
