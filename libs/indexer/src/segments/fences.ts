import type { OpenFile } from './bytes.ts';
import { EntryReader } from './entries.ts';

/** Each takes a few KiB. */
const MAX_CACHED_PAGES = 64;

interface Page {
  /** One byte in each character, so they compare as the bytes do. */
  keys: string[];
  /** Where the page below each key starts, and then where the last of those ends. */
  starts: number[];
}

/** The way from a segment's root to the page of entries for a key. The pages of fences read last stay decoded. */
export class Fences {
  private readonly pages = new Map<number, Page>();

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

  private load(start: number, end: number): Page {
    const page: Page = { keys: [], starts: [] };
    const reader = new EntryReader(this.file, start);
    // Fences have no postings, so a reader's position is where its entry ends.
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
