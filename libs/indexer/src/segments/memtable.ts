import { IS_CRASH_TEST } from '@encke/crash-points';
import { sha256Key } from '@encke/crypto';
import { AttributeScanner, hasFailed } from './attributes.ts';
import { ByteWriter, doubled } from './bytes.ts';
import { DOT, type EventSpace, MAX_TAG_BYTES, KeySpace, writeHashKey, writeTagHeader, writeValue } from './keys.ts';
import { maskOfEvent, HashMask } from './masks.ts';
import type { HeightRange, SegmentWriter } from './segment.ts';
import { sortKeys } from './sort.ts';

/** These bound the memtable's memory, and the time for which its flush holds up the thread. */
const FULL_KEY_BYTES = 2 * 1024 * 1024;
const FULL_HEIGHTS = IS_CRASH_TEST ? 1 : 512;

/** The keys of the newest blocks, in memory and unsorted, until they are flushed to a segment. */
export class Memtable implements HeightRange {
  txCount = 0;
  private readonly txsBefore: number[] = [];
  private readonly scanner = new AttributeScanner();
  private readonly keys = new ByteWriter();
  private keyCount = 0;
  private keyStarts: Int32Array = new Int32Array(256);
  private documents: Int32Array = new Int32Array(256);
  private masks: Int32Array = new Int32Array(256);

  constructor(readonly from: number) {}

  get to(): number {
    return this.from + this.txsBefore.length - 1;
  }

  get isFull(): boolean {
    return this.keys.length >= FULL_KEY_BYTES || this.txsBefore.length >= FULL_HEIGHTS;
  }

  /** Adds the next height. The block's own events come as those of an encoded result. */
  add(blockEvents: Buffer, txs: Buffer[], results: Buffer[]): void {
    this.addEvents(KeySpace.block, this.txsBefore.length, blockEvents);
    this.txsBefore.push(this.txCount);
    for (let index = 0; index < txs.length; index++, this.txCount++) {
      const result = results[index]!;
      writeHashKey(this.keys, sha256Key(txs[index]!));
      this.endKey(this.txCount, hasFailed(result) ? HashMask.failed : HashMask.succeeded);
      this.addEvents(KeySpace.tx, this.txCount, result);
    }
  }

  writeTo(writer: SegmentWriter): void {
    const { keyCount, keyStarts, documents, masks } = this;
    for (const count of this.txsBefore) writer.addHeight(count);
    const { order, repeats } = sortKeys(this.keys.buffer, keyStarts, keyCount);
    const body = new ByteWriter();
    const postings = { count: 0, first: 0, last: 0, bytes: 0 };
    for (let at = 0; at < keyCount;) {
      const key = order[at]!;
      let mask = masks[key]!;
      postings.first = postings.last = documents[key]!;
      postings.count = 1;
      body.length = 0;
      for (at++; at < keyCount && repeats[at]; at++) {
        const document = documents[order[at]!]!;
        if (document !== postings.last) {
          body.varint(mask);
          body.varint(document - postings.last);
          postings.last = document;
          postings.count++;
          mask = 0;
        }
        mask |= masks[order[at]!]!;
      }
      body.varint(mask);
      postings.bytes = body.length;
      writer.addEntry(this.keys.buffer, keyStarts[key]!, keyStarts[key + 1]!, postings);
      writer.output.bytes(body.buffer, 0, body.length);
      writer.drain();
    }
    writer.finish(this.txCount);
  }

  private addEvents(space: EventSpace, document: number, result: Buffer): void {
    const { keys, scanner } = this;
    for (scanner.start(result); scanner.next();) {
      const tagBytes = scanner.typeEnd - scanner.typeStart + 1 + scanner.keyEnd - scanner.keyStart;
      if (tagBytes > MAX_TAG_BYTES) continue;
      writeTagHeader(keys, space, tagBytes);
      keys.bytes(result, scanner.typeStart, scanner.typeEnd);
      keys.byte(DOT);
      keys.bytes(result, scanner.keyStart, scanner.keyEnd);
      writeValue(keys, result, scanner.valueStart, scanner.valueEnd);
      this.endKey(document, maskOfEvent(scanner.event));
    }
  }

  private endKey(document: number, mask: number): void {
    if (this.keyCount + 1 === this.keyStarts.length) {
      this.keyStarts = doubled(this.keyStarts);
      this.documents = doubled(this.documents);
      this.masks = doubled(this.masks);
    }
    this.documents[this.keyCount] = document;
    this.masks[this.keyCount] = mask;
    this.keyStarts[++this.keyCount] = this.keys.length;
  }
}
