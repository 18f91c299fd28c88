import { PART_BYTES, sameParts, splitIntoParts } from '@encke/chain';
import { verifyProof } from '@encke/crypto';
import type { Part, PartSetHeader } from '@encke/proto';
import { type PartialBlock, encodeCompactBlock } from '../gossip/compact-block.ts';

/** An encoded block, as far as its parts have arrived. */
export class PartSet {
  private parts = new Map<number, Part>();
  /** Set once no part is missing. */
  bytes?: Buffer;
  private draft?: PartialBlock;
  private viaCompactBlock?: { message?: Buffer };

  constructor(readonly header: PartSetHeader) {}

  static of(bytes: Buffer, total?: number): PartSet {
    const { header, parts } = splitIntoParts(bytes, total);
    const set = new PartSet(header);
    set.parts = new Map(parts.entries());
    set.bytes = bytes;
    return set;
  }

  get(index: number): Part | undefined {
    return this.parts.get(index);
  }

  /** Which parts need not be sent here. */
  held(): boolean[] {
    const { draft, parts } = this;
    return Array.from(
      { length: this.header.total },
      (_, index) => parts.has(index) || draft?.missing.has(index) === false,
    );
  }

  get hasDraft(): boolean {
    return this.draft !== undefined;
  }

  /** The message that stands for the whole block between Encke nodes, if there is one. */
  compactBlock(height: number): Buffer | undefined {
    return (
      this.bytes && (this.viaCompactBlock ??= { message: encodeCompactBlock(height, this.header, this.bytes) }).message
    );
  }

  /** Takes what a compact block gave. It counts only once the parts that it lacks are here and the whole has the set's hash. */
  adopt(draft: PartialBlock): void {
    this.draft = draft;
    this.tryDraft();
  }

  /** Takes the part if it is missing and its proof leads to this set. */
  add(part: Part): boolean {
    const { total, hash } = this.header;
    if (this.parts.has(part.index) || part.proof.total !== total || !verifyProof(hash, part.proof, part.bytes))
      return false;
    this.parts.set(part.index, part);
    if (this.parts.size === total) this.join();
    else this.tryDraft();
    return true;
  }

  private tryDraft(): void {
    const { draft } = this;
    if (!draft || [...draft.missing].some((index) => !this.parts.has(index))) return;
    this.draft = undefined;
    for (const index of draft.missing) this.parts.get(index)?.bytes.copy(draft.bytes, index * PART_BYTES);
    const { header, parts } = splitIntoParts(draft.bytes);
    if (!sameParts(header, this.header)) return;
    this.parts = new Map(parts.entries());
    this.bytes = draft.bytes;
  }

  private join(): void {
    const inOrder = [...this.parts.values()].sort((a, b) => a.index - b.index);
    const bytes = Buffer.concat(inOrder.map((part) => part.bytes));
    // The parts become views into the block, which frees the messages that they came in.
    let at = 0;
    for (const {
      index,
      proof,
      bytes: { length },
    } of inOrder) {
      const aunts = proof.aunts.map((aunt) => Buffer.from(aunt));
      this.parts.set(index, {
        index,
        bytes: bytes.subarray(at, (at += length)),
        proof: { ...proof, leafHash: Buffer.from(proof.leafHash), aunts },
      });
    }
    this.bytes = bytes;
    this.draft = undefined;
  }
}
