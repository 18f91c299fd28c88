import { sameParts, splitIntoParts } from '@encke/chain';
import { verifyProof } from '@encke/crypto';
import type { Part, PartSetHeader } from '@encke/proto';

/** An encoded block, as far as its parts have arrived. */
export class PartSet {
  private parts = new Map<number, Part>();
  /** Set once no part is missing. */
  bytes?: Buffer;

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

  /** Takes the part if it is missing and its proof leads to this set. */
  add(part: Part): boolean {
    const { total, hash } = this.header;
    if (this.parts.has(part.index) || part.proof.total !== total || !verifyProof(hash, part.proof, part.bytes))
      return false;
    this.parts.set(part.index, part);
    if (this.parts.size === total) this.join();
    return true;
  }

  /** Takes the whole block if it has this set's hash. */
  addAll(bytes: Buffer): boolean {
    const { header, parts } = splitIntoParts(bytes);
    if (!sameParts(header, this.header)) return false;
    this.parts = new Map(parts.entries());
    this.bytes = bytes;
    return true;
  }

  private join(): void {
    const inOrder = [...this.parts.values()].sort((a, b) => a.index - b.index);
    const bytes = Buffer.concat(inOrder.map((part) => part.bytes));
    // The parts become views into the block, which frees the messages that they came in.
    let at = 0;
    for (const { index, proof, bytes: slice } of inOrder) {
      const aunts = proof.aunts.map((aunt) => Buffer.from(aunt));
      const ownProof = { ...proof, leafHash: Buffer.from(proof.leafHash), aunts };
      this.parts.set(index, { index, bytes: bytes.subarray(at, (at += slice.length)), proof: ownProof });
    }
    this.bytes = bytes;
  }
}
