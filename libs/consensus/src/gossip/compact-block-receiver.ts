import { sameParts } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import type { compact, PartSetHeader } from '@encke/proto';
import type { ProposalBlock, Height } from '../algorithm/height.ts';
import { blockBytesOf, fillCompactBlock } from './compact-block.ts';
import type { PartSet } from '../algorithm/part-set.ts';
import type { Turn } from '../turn.ts';

/**
 * Rebuilds a height's blocks from compact blocks and the mempool. The sender of a compact block takes the block as delivered,
 * so each is told which parts are still missing, and sends those.
 */
export class CompactBlockReceiver {
  /** Each peer's latest compact block, until its block is wanted. It can overtake the proposal, which is on another channel. */
  private readonly early = new Map<PeerId, compact.CompactBlock>();
  /** A block gets one try. While the mempool looks, the senders of its compact block wait here. */
  private readonly tries = new WeakMap<PartSet, Set<PeerId> | 'over'>();

  constructor(private readonly h: Height) {}

  offer(peer: PeerId, compactBlock: compact.CompactBlock): void {
    if (compactBlock.height === this.h.number) this.early.set(peer, compactBlock);
  }

  forget(peer: PeerId): void {
    this.early.delete(peer);
  }

  /** Takes up the compact blocks of blocks that are wanted by now. */
  proceed(turn: Turn): void {
    if (this.early.size === 0) return;
    for (const [peer, compactBlock] of this.early) {
      const candidate = this.candidateOf(compactBlock.partSetHeader);
      if (!candidate) continue;
      this.early.delete(peer);
      if (candidate.parts.bytes) continue;
      const waiting = this.tries.get(candidate.parts);
      if (waiting === 'over') turn.partRequests.push({ peer, candidate });
      else this.tries.set(candidate.parts, (waiting ?? new Set<PeerId>()).add(peer));
      if (!waiting) turn.emit({ kind: 'findTxs', compactBlock, maxBytes: blockBytesOf(compactBlock) });
    }
  }

  /** Returns the block if the mempool's answer got it any further. */
  found(
    turn: Turn,
    compactBlock: compact.CompactBlock,
    txs: readonly (Buffer | undefined)[],
  ): ProposalBlock | undefined {
    const candidate = this.candidateOf(compactBlock.partSetHeader);
    const waiting = candidate && this.tries.get(candidate.parts);
    if (!candidate || !(waiting instanceof Set) || candidate.parts.bytes) return undefined;
    this.tries.set(candidate.parts, 'over');
    candidate.parts.adopt(fillCompactBlock(compactBlock, txs));
    if (!candidate.parts.bytes) for (const peer of waiting) turn.partRequests.push({ peer, candidate });
    return candidate;
  }

  private candidateOf(header: PartSetHeader): ProposalBlock | undefined {
    return this.h.allCandidates().find(({ parts }) => sameParts(parts.header, header));
  }
}
