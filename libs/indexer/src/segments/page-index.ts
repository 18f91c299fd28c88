import type { OpenFile } from './bytes.ts';
import { EntryReader } from './entries.ts';

/** Each takes a few KiB. */
const MAX_CACHED_PAGES = 64;

interface IndexPage {
  /** One byte in each character, so they compare as the bytes do. */
  keys: string[];
  /** Where each key's child page starts, followed by where the last child ends. */
  starts: number[];
}

/**
 * A segment's B-tree of page pointers, which finds the page of entries for a key. It caches the pages that it decodes.
 */
export class PageIndex {
  private readonly pages = new Map<number, IndexPage>();

  constructor(
    private readonly file: OpenFile,
    private readonly root: number,
    private readonly depth: number,
  ) {}

  /** The position of the last page whose first key is not above `key`, or else of the first page. */
  pageOf(key: Buffer): number {
    const sought = key.toString('latin1');
    let start = this.root;
    let end = Infinity;
    for (let level = 0; level < this.depth; level++) {
      const { keys, starts } = this.pages.get(start) ?? this.load(start, end);
      let low = 0;
      for (let high = keys.length - 1; low < high;) {
        const middle = (low + high + 1) >> 1;
        if (keys[middle]! <= sought) low = middle;
        else high = middle - 1;
      }
      start = starts[low]!;
      end = starts[low + 1]!;
    }
    return start;
  }

  private load(start: number, end: number): IndexPage {
    const page: IndexPage = { keys: [], starts: [] };
    const reader = new EntryReader(this.file, start);
    // A pointer is an entry without postings, so the reader's position is where its entry ends.
    for (; reader.keyBytes > 0 && reader.position <= end; reader.next()) {
      page.keys.push(reader.key.toString('latin1', 0, reader.keyBytes));
      page.starts.push(reader.first);
    }
    page.starts.push(reader.keyBytes > 0 ? reader.first : Infinity);
    if (this.pages.size === MAX_CACHED_PAGES) this.pages.clear();
    this.pages.set(start, page);
    return page;
  }
}
