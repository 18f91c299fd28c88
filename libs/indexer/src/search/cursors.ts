import { FileReader, MAX_VARINT_BYTES, type OpenFile } from '../segments/bytes.ts';
import type { EntryReader } from '../segments/entries.ts';
import { UNSURE, ALL_EVENTS } from '../segments/masks.ts';

/** Above every document of a segment, and still a small integer to V8. */
export const END = 2 ** 30 - 1;

/** Iterates in rising order over the documents (transactions or blocks) of a segment that meet a condition. */
export interface DocumentCursor {
  /** Moves to the first document from `target` on, and returns it or END. A target is never below an earlier one. */
  seek(target: number): number;
  /** The events of that document that meet the condition. See masks.ts. */
  readonly mask: number;
  /** How many documents it has, if that is known without a walk and none of them is unsure. */
  readonly count?: number;
}

export class RangeCursor implements DocumentCursor {
  readonly mask = ALL_EVENTS;
  readonly count: number;

  constructor(
    readonly from: number,
    readonly below: number,
  ) {
    this.count = below - from;
  }

  seek(target: number): number {
    return target < this.below ? Math.max(target, this.from) : END;
  }
}

/** The documents of one entry. With `isUnsure`, each must be read to tell whether it matches. */
export class PostingsCursor implements DocumentCursor {
  mask = 0;
  readonly count?: number;
  private readonly last: number;
  private readonly position: number;
  private document: number;
  private left: number;

  /** Without `input`, it opens a reader of its own when first moved. */
  constructor(
    private readonly file: OpenFile,
    entry: EntryReader,
    private readonly isUnsure = false,
    private input?: FileReader,
  ) {
    this.count = isUnsure ? undefined : entry.count;
    this.document = entry.first;
    this.last = entry.last;
    this.left = entry.count - 1;
    this.position = entry.position;
  }

  seek(target: number): number {
    if (target > this.last) return END;
    const input = (this.input ??= new FileReader(this.file, this.position));
    if (this.mask === 0) {
      input.need(MAX_VARINT_BYTES);
      this.mask = input.varint();
    }
    for (; this.document < target; this.left--) {
      if (this.left === 0) return END;
      input.need(2 * MAX_VARINT_BYTES);
      this.document += input.varint();
      this.mask = input.varint();
    }
    if (this.isUnsure) this.mask = UNSURE;
    return this.document;
  }
}

/**
 * The union of many entries, as one mask for each document. A UnionCursor would have to move every cursor at each step.
 */
export class MaskTable implements DocumentCursor {
  mask = 0;
  private readonly masks: Int32Array;
  private document = 0;

  constructor(documents: number) {
    this.masks = new Int32Array(documents);
  }

  add(cursor: DocumentCursor): void {
    for (let at = cursor.seek(0); at !== END; at = cursor.seek(at + 1)) this.masks[at]! |= cursor.mask;
  }

  seek(target: number): number {
    const { masks } = this;
    let at = Math.max(target, this.document);
    while (at < masks.length && masks[at] === 0) at++;
    this.document = at;
    if (at >= masks.length) return END;
    this.mask = masks[at]!;
    return at;
  }
}

export class UnionCursor implements DocumentCursor {
  mask = 0;

  constructor(private readonly cursors: DocumentCursor[]) {}

  seek(target: number): number {
    let lowest = END;
    for (const cursor of this.cursors) {
      const document = cursor.seek(target);
      if (document < lowest) this.mask = 0;
      if (document <= lowest) this.mask |= cursor.mask;
      lowest = Math.min(lowest, document);
    }
    return lowest;
  }
}

export class IntersectionCursor implements DocumentCursor {
  mask = 0;
  private document = -1;

  constructor(
    private readonly cursors: DocumentCursor[],
    private readonly combine: (a: number, b: number) => number,
  ) {}

  seek(target: number): number {
    if (target <= this.document) return this.document;
    let candidate = target;
    for (let agreed = 0, mask = ALL_EVENTS; candidate !== END;) {
      const cursor = this.cursors[agreed]!;
      const document = cursor.seek(candidate);
      mask = document === candidate ? this.combine(mask, cursor.mask) : 0;
      if (mask === 0) {
        candidate = Math.max(document, candidate + 1);
        agreed = 0;
        mask = ALL_EVENTS;
      } else if (++agreed === this.cursors.length) {
        this.mask = mask;
        break;
      }
    }
    return (this.document = candidate);
  }
}
