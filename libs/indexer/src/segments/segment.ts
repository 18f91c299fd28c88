// A segment is an immutable file that indexes a run of heights:
//
//   for each height, the number of the segment's transactions before it
//   the entries
//   the page index: lists of entries that each point, by `first`, to a page of the list before
//   the footer
//
// All that is cut into sectors with checksums, which positions don't count. The version and the magic follow.
// Transactions and blocks are each numbered from zero within a segment.
import fs from 'node:fs';
import type { TxPosition } from '@encke/messages';
import { ByteWriter, damaged, type OpenFile } from './bytes.ts';
import { EntryReader, EntryWriter, type Postings } from './entries.ts';
import { PageIndex } from './page-index.ts';
import { type BloomFilter, BloomFilterBuilder } from './bloom-filter.ts';
import { contentBytes, readSectors, SECTOR_CONTENT_BYTES, toSectors } from './sectors.ts';

/** Both ends are included. */
export interface HeightRange {
  from: number;
  to: number;
}

const MAGIC = 'ENCKEIDX';
const FORMAT_VERSION = 2;
const Footer = { root: 0, depth: 6, txCount: 8, bytes: 12 };
/** It comes last and has no checksum, so that any later format can keep it in place. */
const Trailer = { version: 0, magic: 4, bytes: 12 };
const COUNT_BYTES = 4;
const COUNTS_PER_READ = 512;
const WRITE_BYTES = 256 * 1024;
/**
 * A larger segment gets no Bloom filter, which can take a quarter of its size in memory. Merges keep smaller ones few.
 */
const MAX_FILTERED_BYTES = 8 * 1024 * 1024;

export class Segment implements OpenFile, HeightRange {
  readonly from: number;
  readonly to: number;
  readonly descriptor: number;
  readonly bytes: number;
  readonly txCount: number;
  private readonly pageIndex: PageIndex;
  private references = 1;

  constructor(
    public path: string,
    { from, to }: HeightRange,
    private readonly filter?: BloomFilter,
  ) {
    [this.from, this.to] = [from, to];
    this.descriptor = fs.openSync(path, 'r+');
    try {
      const sectorsEnd = Math.max(0, fs.fstatSync(this.descriptor).size - Trailer.bytes);
      const trailer = Buffer.alloc(Trailer.bytes);
      fs.readSync(this.descriptor, trailer, 0, Trailer.bytes, sectorsEnd);
      if (trailer.toString('latin1', Trailer.magic) !== MAGIC) throw damaged(this);
      const version = trailer.readUInt32LE(Trailer.version);
      if (version !== FORMAT_VERSION) {
        throw new Error(
          `the index file ${path} has format version ${version}, and this Encke reads version ${FORMAT_VERSION}. ` +
            'Upgrade, or run "encke reindex-event".',
        );
      }
      this.bytes = contentBytes(sectorsEnd);
      const footer = this.read(this.bytes - Footer.bytes, Footer.bytes);
      this.pageIndex = new PageIndex(this, footer.readUIntLE(Footer.root, 6), footer.readUInt16LE(Footer.depth));
      this.txCount = footer.readUInt32LE(Footer.txCount);
    } catch (error) {
      this.release();
      throw error;
    }
  }

  /** Keeps the file readable until `release`, even if a merge replaces it. */
  retain(): this {
    this.references++;
    return this;
  }

  release(): void {
    if (--this.references === 0) fs.closeSync(this.descriptor);
  }

  /** A reader at the first entry whose key is not below `key`. */
  seek(key: Buffer): EntryReader {
    const reader = new EntryReader(this, this.pageIndex.pageOf(key));
    reader.advanceTo(key);
    return reader;
  }

  /** False if the segment certainly lacks the key. It reads nothing from disk. */
  mayHave(key: Buffer): boolean {
    return this.filter?.mayHave(key) ?? true;
  }

  /** The number of the first transaction at `height` or above. */
  txsBefore(height: number): number {
    if (height <= this.from) return 0;
    if (height > this.to) return this.txCount;
    return this.read((height - this.from) * COUNT_BYTES, COUNT_BYTES).readUInt32LE();
  }

  /** `txsBefore` of each of these heights, which are the segment's. */
  txsBeforeEach({ from, to }: HeightRange): number[] {
    const counts = this.read((from - this.from) * COUNT_BYTES, (to - from + 1) * COUNT_BYTES);
    return Array.from({ length: to - from + 1 }, (_, at) => counts.readUInt32LE(at * COUNT_BYTES));
  }

  /** Returns a function that tells where a transaction is, and remembers the last block that it found. */
  locator(): (tx: number) => TxPosition {
    let block = { height: 0, first: 0, end: 0 };
    return (tx) => {
      if (tx < block.first || tx >= block.end) block = this.blockOf(tx);
      return { height: block.height, index: tx - block.first };
    };
  }

  readInto(target: Buffer, position: number): number {
    return readSectors(this, target, position);
  }

  /** A binary search over the heights. It reads single counts until the remaining ones fit in one read. */
  private blockOf(tx: number): { height: number; first: number; end: number } {
    let low = this.from;
    let high = this.to;
    let held: { from: number; counts: Buffer } | undefined;
    const before = (height: number) =>
      held?.counts.readUInt32LE((height - held.from) * COUNT_BYTES) ?? this.txsBefore(height);
    let first = 0;
    let end = this.txCount;
    while (low < high) {
      if (!held && high - low < COUNTS_PER_READ) {
        held = { from: low, counts: this.read((low - this.from) * COUNT_BYTES, (high - low + 1) * COUNT_BYTES) };
      }
      const middle = low + Math.ceil((high - low) / 2);
      const count = before(middle);
      if (count <= tx) {
        low = middle;
        first = count;
      } else {
        high = middle - 1;
        end = count;
      }
    }
    return { height: low, first, end };
  }

  private read(position: number, count: number): Buffer {
    const bytes = Buffer.allocUnsafe(count);
    if (position < 0 || this.readInto(bytes, position) < count) throw damaged(this);
    return bytes;
  }
}

/** Takes `addHeight` for each height, then the entries, then `finish`. It syncs nothing. */
export class SegmentWriter {
  readonly output = new ByteWriter();
  private readonly entries = new EntryWriter(this);
  private keys?: BloomFilterBuilder = new BloomFilterBuilder();
  private readonly descriptor: number;
  private written = 0;

  constructor(private readonly path: string) {
    this.descriptor = fs.openSync(path, 'w');
  }

  get position(): number {
    return this.written + this.output.length;
  }

  addHeight(txsBefore: number): void {
    const { output } = this;
    output.reserve(COUNT_BYTES);
    output.length = output.buffer.writeUInt32LE(txsBefore, output.length);
  }

  /** The caller then writes the postings to `output`. */
  addEntry(source: Buffer, start: number, end: number, postings: Postings): void {
    this.entries.add(source, start, end, postings);
    this.keys?.add(source, start, end);
  }

  /** Writes `output` to the file once it is large. Call it between entries. */
  drain(): void {
    const { length } = this.output;
    if (length >= WRITE_BYTES) this.write(length - (length % SECTOR_CONTENT_BYTES));
  }

  finish(txCount: number): void {
    let [list, depth] = [this.entries, 0];
    const emptyList = this.position;
    for (list.end(); list.pointers.length > 1; list.end(), depth++) {
      const { pointers } = list;
      list = new EntryWriter(this);
      for (const { key, position } of pointers) {
        list.add(key, 0, key.length, { count: 0, first: position, last: position, bytes: 0 });
      }
    }
    const footer = Buffer.alloc(Footer.bytes);
    footer.writeUIntLE(list.pointers[0]?.position ?? emptyList, Footer.root, 6);
    footer.writeUInt16LE(depth, Footer.depth);
    footer.writeUInt32LE(txCount, Footer.txCount);
    this.output.bytes(footer, 0, footer.length);
    const trailer = Buffer.alloc(Trailer.bytes);
    trailer.writeUInt32LE(FORMAT_VERSION, Trailer.version);
    trailer.write(MAGIC, Trailer.magic, 'latin1');
    this.write(this.output.length, trailer);
  }

  /** A filter of the entries' keys, unless the segment is large. */
  bloomFilter(): BloomFilter | undefined {
    return this.keys?.build();
  }

  close(): void {
    fs.closeSync(this.descriptor);
  }

  private write(count: number, ...after: Buffer[]): void {
    const { output } = this;
    const sectors = toSectors(output.buffer.subarray(0, count), this.written);
    try {
      fs.writeFileSync(this.descriptor, Buffer.concat([...sectors, ...after]));
    } catch (cause) {
      throw new Error(`can't write the index file ${this.path}: ${(cause as Error).message}`, { cause });
    }
    this.written += count;
    if (this.written > MAX_FILTERED_BYTES) this.keys = undefined;
    output.length = output.buffer.copy(output.buffer, 0, count, output.length);
  }
}
