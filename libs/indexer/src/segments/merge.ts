import { EMPTY, varintSize } from '@encke/proto';
import type { SlicedWork } from '../background/slices.ts';
import type { EntryReader } from './entries.ts';
import { compareKeys, KeySpace } from './keys.ts';
import type { Segment, SegmentWriter } from './segment.ts';

const FAN_IN = 8;
/** Segments below this size are all of the lowest tier. */
const SMALL_BYTES = 16 * 1024;
/** A segment of this size is merged no further, which bounds a merge's time and spare disk, and a search's memory. */
const FINAL_BYTES = 64 * 1024 * 1024;
const STEP_ENTRIES = 256;
const STEP_HEIGHTS = 16_384;

const tierOf = ({ bytes }: { bytes: number }) =>
  Math.max(0, Math.floor(Math.log2(bytes / SMALL_BYTES) / Math.log2(FAN_IN)));

/**
 * The adjacent segments to merge next. Segments are grouped by size tier, largest first. A group ends at the newest
 * segment of its tier and includes smaller ones before it, so each has under FAN_IN segments left however sizes vary.
 */
export function chooseMerge<S extends { bytes: number }>(segments: readonly S[]): S[] | undefined {
  let start = segments.findLastIndex(({ bytes }) => bytes >= FINAL_BYTES) + 1;
  while (segments.length - start >= FAN_IN) {
    const tiers = segments.slice(start).map(tierOf);
    const size = tiers.lastIndexOf(Math.max(...tiers)) + 1;
    if (size >= FAN_IN) return segments.slice(start, start + FAN_IN);
    start += size;
  }
  return undefined;
}

interface MergeInput {
  reader: EntryReader;
  /** What to add to its numbers of transactions and of blocks. */
  txShift: number;
  blockShift: number;
}

const compareEntries = (a: EntryReader, b: EntryReader) => compareKeys(a.key, a.keyBytes, b.key, b.keyBytes);
const shiftOf = (input: MergeInput) => (input.reader.key[0] === KeySpace.block ? input.blockShift : input.txShift);

/** Keeps the queue in falling order of key and then of height, so that the next to write is at its end. */
function enqueue(queue: MergeInput[], input: MergeInput): void {
  if (input.reader.keyBytes === 0) return;
  let place = queue.length;
  for (; place > 0; place--) {
    const other = queue[place - 1]!;
    if ((compareEntries(other.reader, input.reader) || other.blockShift - input.blockShift) > 0) break;
    queue[place] = other;
  }
  queue[place] = input;
}

/** Writes one entry for inputs whose readers are at the same key. */
function writeJoined(writer: SegmentWriter, group: MergeInput[]): void {
  const postings = { count: 0, first: 0, last: 0, bytes: 0 };
  /** From the last document of each input to the first of the next. */
  const distances: number[] = [];
  for (const input of group) {
    const { count, first, last, bytes } = input.reader;
    const shift = shiftOf(input);
    if (input === group[0]) postings.first = first + shift;
    else distances.push(first + shift - postings.last);
    postings.count += count;
    postings.bytes += bytes;
    postings.last = last + shift;
  }
  for (const distance of distances) postings.bytes += varintSize(distance);
  const { key, keyBytes } = group[0]!.reader;
  writer.addEntry(key, 0, keyBytes, postings);
  for (const [at, { reader }] of group.entries()) {
    if (at > 0) writer.output.varint(distances[at - 1]!);
    reader.copyPostings(writer.output);
    writer.drain();
  }
}

function mergeLowestKey(writer: SegmentWriter, queue: MergeInput[]): void {
  const group = [queue.pop()!];
  while (queue.length > 0 && compareEntries(queue.at(-1)!.reader, group[0]!.reader) === 0) group.push(queue.pop()!);
  writeJoined(writer, group);
  for (const input of group) {
    input.reader.next();
    enqueue(queue, input);
  }
}

/** Merges adjacent segments into one. */
export function* merge(segments: Segment[], writer: SegmentWriter): SlicedWork<void> {
  const queue: MergeInput[] = [];
  let [txShift, blockShift] = [0, 0];
  for (const segment of segments) {
    for (let from = segment.from; from <= segment.to; from += STEP_HEIGHTS) {
      const to = Math.min(segment.to, from + STEP_HEIGHTS - 1);
      for (const count of segment.txsBeforeEach({ from, to })) writer.addHeight(txShift + count);
      writer.drain();
      yield;
    }
    enqueue(queue, { reader: segment.seek(EMPTY), txShift, blockShift });
    txShift += segment.txCount;
    blockShift += segment.to - segment.from + 1;
  }
  for (let entries = 1; queue.length > 0; entries++) {
    mergeLowestKey(writer, queue);
    if (entries % STEP_ENTRIES === 0) yield;
  }
  writer.finish(txShift);
}
