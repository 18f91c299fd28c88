import { EvidenceList, type Evidence } from '@encke/proto';
import { exactMark, offenceMark } from './marks.ts';
import type { Save } from './protocol.ts';

const MAX_PIECES = 2000;
const MAX_BYTES = 32 * 1024 * 1024;

export interface Piece {
  evidence: Evidence;
  /** A list of just this evidence: the message that gossips it, and its size in a block. */
  message: Buffer;
  offence: Buffer;
  exact: Buffer;
}

const keyOf = (mark: Buffer) => mark.toString('latin1');

/** Verified evidence that no block has yet, and the changes to it that are not saved. */
export class Pending {
  private readonly pieces = new Map<string, Piece>();
  private changes: Save['pending'] = [];
  private bytes = 0;

  constructor(saved: Evidence[]) {
    for (const evidence of saved) this.add(evidence);
    this.changes = [];
  }

  get isEmpty(): boolean {
    return this.pieces.size === 0;
  }

  get isFull(): boolean {
    return this.pieces.size >= MAX_PIECES || this.bytes >= MAX_BYTES;
  }

  get(offence: Buffer): Piece | undefined {
    return this.pieces.get(keyOf(offence));
  }

  oldestFirst(): Piece[] {
    return [...this.pieces.values()].sort((a, b) => a.offence.compare(b.offence));
  }

  add(borrowed: Evidence): void {
    // Decoded from its own encoding, it keeps no batch of messages alive.
    const message = EvidenceList.encode({ evidence: [borrowed] });
    const evidence = EvidenceList.decode(message).evidence[0]!;
    const offence = offenceMark(evidence);
    this.pieces.set(keyOf(offence), { evidence, message, offence, exact: exactMark(evidence) });
    this.bytes += message.length;
    this.changes.push([offence, evidence]);
  }

  remove(offence: Buffer): void {
    const piece = this.get(offence);
    if (!piece) return;
    this.pieces.delete(keyOf(offence));
    this.bytes -= piece.message.length;
    this.changes.push([offence]);
  }

  takeChanges(): Save['pending'] {
    return this.changes.splice(0);
  }
}
