// A list of entries in the order of their keys. Each is, in varints:
//
//   bytes shared with the key before, bytes that follow, those bytes,
//   count of documents, the first, last minus first (if there are several), size of the postings, the postings
//
// Postings list the documents that have the key: the first one's mask, then for each further one its distance from the
// one before and its mask. A merge can thus join the postings of one key without decoding them.
// A key with no bytes of its own ends the list.
import { ByteWriter, damaged, FileReader, MAX_VARINT_BYTES, type OpenFile } from './bytes.ts';
import { compareKeys, MAX_KEY_BYTES } from './keys.ts';

export interface Postings {
  count: number;
  first: number;
  last: number;
  bytes: number;
}

/** Where a page starts. Its first key is stored in full, so reading can start there. */
export interface PagePointer {
  key: Buffer;
  position: number;
}

const PAGE_BYTES = 1024;
/** So that each level of the page index is much shorter than the one below, however long keys are. */
const MIN_PAGE_ENTRIES = 8;
const MAX_HEADER_BYTES = MAX_KEY_BYTES + 6 * MAX_VARINT_BYTES;

export class EntryWriter {
  readonly pointers: PagePointer[] = [];
  private readonly lastKey = Buffer.allocUnsafe(MAX_KEY_BYTES);
  private lastKeyBytes = 0;
  private pageEnd = 0;
  private pageEntries = MIN_PAGE_ENTRIES;

  constructor(private readonly file: { readonly output: ByteWriter; readonly position: number }) {}

  /** The caller then writes the postings. */
  add(source: Buffer, start: number, end: number, { count, first, last, bytes }: Postings): void {
    const { lastKey } = this;
    const { output, position } = this.file;
    if (++this.pageEntries > MIN_PAGE_ENTRIES && position >= this.pageEnd) {
      this.pointers.push({ key: Buffer.from(source.subarray(start, end)), position });
      this.pageEnd = position + PAGE_BYTES;
      this.pageEntries = 1;
      this.lastKeyBytes = 0;
    }
    let shared = 0;
    while (shared < this.lastKeyBytes && lastKey[shared] === source[start + shared]) shared++;
    this.lastKeyBytes = end - start;
    for (let at = shared; at < end - start; at++) lastKey[at] = source[start + at]!;
    output.varint(shared);
    output.varint(end - start - shared);
    output.bytes(source, start + shared, end);
    output.varint(count);
    output.varint(first);
    if (count > 1) output.varint(last - first);
    output.varint(bytes);
  }

  end(): void {
    this.file.output.varint(0);
    this.file.output.varint(0);
  }
}

export class EntryReader implements Postings {
  readonly key = Buffer.allocUnsafe(MAX_KEY_BYTES);
  /** Zero at the end of the list. */
  keyBytes = 0;
  count = 0;
  first = 0;
  last = 0;
  bytes = 0;
  /** Where the postings are. */
  position: number;
  /** Positioned at the postings, which the caller may read. */
  readonly input: FileReader;

  constructor(
    private readonly file: OpenFile,
    position: number,
  ) {
    this.position = position;
    this.input = new FileReader(file, position);
    this.next();
  }

  next(): void {
    const { input, key } = this;
    input.skipTo(this.position + this.bytes);
    input.need(MAX_HEADER_BYTES);
    const shared = input.varint();
    const keyBytes = shared + input.varint();
    if (shared > this.keyBytes || keyBytes > MAX_KEY_BYTES) throw damaged(this.file);
    this.keyBytes = keyBytes;
    if (keyBytes === 0) return;
    const { window } = input;
    for (let at = shared; at < keyBytes; at++) key[at] = window[input.at++]!;
    this.count = input.varint();
    this.first = input.varint();
    this.last = this.first + (this.count > 1 ? input.varint() : 0);
    this.bytes = input.varint();
    this.position = input.position;
  }

  /** Moves on to the first entry whose key is not below `key`. */
  advanceTo(key: Buffer): void {
    while (this.compareTo(key) < 0) this.next();
  }

  /** The end of the list is above every key. */
  compareTo(key: Buffer): number {
    return this.keyBytes === 0 ? 1 : compareKeys(this.key, this.keyBytes, key, key.length);
  }

  copyPostings(output: ByteWriter): void {
    const { input } = this;
    for (let left = this.bytes; left > 0;) {
      input.need(1);
      const count = Math.min(left, input.filled - input.at);
      output.bytes(input.window, input.at, input.at + count);
      input.at += count;
      left -= count;
    }
  }
}
