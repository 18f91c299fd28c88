import { EvidenceList, type Evidence } from '@encke/proto';
import { exactKey, offenceKey } from './evidence-keys.ts';
import type { SaveEffect } from './protocol.ts';

const MAX_ENTRIES = 2000;
const MAX_BYTES = 32 * 1024 * 1024;

export interface PendingEntry {
  evidence: Evidence;
  /** A list of just this evidence: the message that gossips it, and its size in a block. */
  message: Buffer;
  offence: Buffer;
  exact: Buffer;
}

const mapKeyOf = (key: Buffer) => key.toString('latin1');

/** Verified evidence that no block has yet, and the changes to it that are not saved. */
export class PendingEvidence {
  private readonly entries = new Map<string, PendingEntry>();
  private changes: SaveEffect['pending'] = [];
  private bytes = 0;

  constructor(saved: Evidence[]) {
    for (const evidence of saved) this.add(evidence);
    this.changes = [];
  }

  get isEmpty(): boolean {
    return this.entries.size === 0;
  }

  get isFull(): boolean {
    return this.entries.size >= MAX_ENTRIES || this.bytes >= MAX_BYTES;
  }

  get(offence: Buffer): PendingEntry | undefined {
    return this.entries.get(mapKeyOf(offence));
  }

  oldestFirst(): PendingEntry[] {
    return [...this.entries.values()].sort((a, b) => a.offence.compare(b.offence));
  }

  add(borrowed: Evidence): void {
    // The copy keeps no reference to the peer's batch of messages, which can then be freed.
    const message = EvidenceList.encode({ evidence: [borrowed] });
    const evidence = EvidenceList.decode(message).evidence[0]!;
    const offence = offenceKey(evidence);
    this.entries.set(mapKeyOf(offence), { evidence, message, offence, exact: exactKey(evidence) });
    this.bytes += message.length;
    this.changes.push([offence, evidence]);
  }

  remove(offence: Buffer): void {
    const entry = this.get(offence);
    if (!entry) return;
    this.entries.delete(mapKeyOf(offence));
    this.bytes -= entry.message.length;
    this.changes.push([offence]);
  }

  takeChanges(): SaveEffect['pending'] {
    return this.changes.splice(0);
  }
}
