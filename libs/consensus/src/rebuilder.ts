import { sameParts } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import type { compact, PartSetHeader } from '@encke/proto';
import type { Candidate, Height } from './height.ts';
import { blockBytesOf, draftOf } from './outline.ts';
import type { PartSet } from './part-set.ts';
import type { Turn } from './turn.ts';

/**
 * Rebuilds a height's blocks from outlines and the mempool. The sender of an outline takes the block as delivered,
 * so each is told which parts are still missing, and sends those.
 */
export class Rebuilder {
  /** Each peer's latest outline, until its block is wanted. It can overtake the proposal, which is on another channel. */
  private readonly early = new Map<PeerId, compact.Outline>();
  /** A block gets one try. While the mempool looks, the senders of its outline wait here. */
  private readonly tries = new WeakMap<PartSet, Set<PeerId> | 'over'>();

  constructor(private readonly h: Height) {}

  offer(peer: PeerId, outline: compact.Outline): void {
    if (outline.height === this.h.number) this.early.set(peer, outline);
  }

  forget(peer: PeerId): void {
    this.early.delete(peer);
  }

  /** Takes up the outlines of blocks that are wanted by now. */
  proceed(turn: Turn): void {
    if (this.early.size === 0) return;
    for (const [peer, outline] of this.early) {
      const candidate = this.candidateOf(outline.partSetHeader);
      if (!candidate) continue;
      this.early.delete(peer);
      if (candidate.parts.bytes) continue;
      const waiting = this.tries.get(candidate.parts);
      if (waiting === 'over') turn.partRequests.push({ peer, candidate });
      else this.tries.set(candidate.parts, (waiting ?? new Set<PeerId>()).add(peer));
      if (!waiting) turn.emit({ kind: 'findTxs', outline, maxBytes: blockBytesOf(outline) });
    }
  }

  /** Returns the block if the mempool's answer got it any further. */
  found(turn: Turn, outline: compact.Outline, txs: readonly (Buffer | undefined)[]): Candidate | undefined {
    const candidate = this.candidateOf(outline.partSetHeader);
    const waiting = candidate && this.tries.get(candidate.parts);
    if (!candidate || !(waiting instanceof Set) || candidate.parts.bytes) return undefined;
    this.tries.set(candidate.parts, 'over');
    candidate.parts.adopt(draftOf(outline, txs));
    if (!candidate.parts.bytes) for (const peer of waiting) turn.partRequests.push({ peer, candidate });
    return candidate;
  }

  private candidateOf(header: PartSetHeader): Candidate | undefined {
    return this.h.allCandidates().find(({ parts }) => sameParts(parts.header, header));
  }
}
