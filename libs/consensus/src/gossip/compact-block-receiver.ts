import { PART_BYTES } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import type { compact } from '@encke/proto';
import type { Algorithm } from '../algorithm/algorithm.ts';
import type { ProposalBlock } from '../algorithm/height.ts';
import type { PartSet } from '../algorithm/part-set.ts';
import { blockBytesOf, fillCompactBlock, type PartialBlock } from './compact-block.ts';
import type { GossipContext } from './effects.ts';

/** What the mempool gave of each part set's block, until the missing parts have come. */
const partialBlocks = new WeakMap<PartSet, PartialBlock>();

/** Which parts need not be sent to this node. */
export function heldParts(parts: PartSet): boolean[] {
  const missing = partialBlocks.get(parts)?.missing;
  return Array.from({ length: parts.header.total }, (_, at) => !!parts.get(at) || missing?.has(at) === false);
}

/**
 * Rebuilds a height's blocks from compact blocks and the mempool. The sender of a compact block takes the block as
 * delivered, so each sender is told which parts are still missing, and sends those.
 */
export class CompactBlockReceiver {
  /** Each peer's latest, until its block is wanted. It can overtake the proposal, which is on another channel. */
  private readonly early = new Map<PeerId, compact.CompactBlock>();
  /** The mempool is asked once for each block. Until it answers, this holds the peers that sent the compact block. */
  private readonly lookups = new WeakMap<PartSet, Set<PeerId> | 'done'>();

  constructor(
    private readonly context: GossipContext,
    private readonly algorithm: Algorithm,
  ) {}

  receive(peer: PeerId, compactBlock: compact.CompactBlock): void {
    if (compactBlock.height === this.algorithm.h.number) this.early.set(peer, compactBlock);
  }

  removePeer(peer: PeerId): void {
    this.early.delete(peer);
  }

  /** Asks the mempool for the transactions of each compact block that the algorithm wants by now. */
  lookUpTxs(): void {
    for (const [peer, compactBlock] of this.early) {
      const block = this.algorithm.h.blockWithParts(compactBlock.partSetHeader);
      if (!block) continue;
      this.early.delete(peer);
      if (block.parts.bytes) continue;
      const senders = this.lookups.get(block.parts);
      if (senders === 'done') this.context.notifyGossip({ kind: 'needsPartsFrom', peer, block });
      else this.lookups.set(block.parts, (senders ?? new Set<PeerId>()).add(peer));
      if (!senders) this.context.emit({ kind: 'findTxs', compactBlock, maxBytes: blockBytesOf(compactBlock) });
    }
  }

  txsFound(compactBlock: compact.CompactBlock, txs: readonly (Buffer | undefined)[]): void {
    this.context.notifyGossip({ kind: 'addedBlockPart' });
    const block = this.algorithm.h.blockWithParts(compactBlock.partSetHeader);
    const senders = block && this.lookups.get(block.parts);
    if (!block || !(senders instanceof Set) || block.parts.bytes) return;
    this.lookups.set(block.parts, 'done');
    partialBlocks.set(block.parts, fillCompactBlock(compactBlock, txs));
    if (this.complete(block.parts) === 'whole') return;
    for (const peer of senders) this.context.notifyGossip({ kind: 'needsPartsFrom', peer, block });
  }

  partAdded(block: ProposalBlock): void {
    if (block.parts.bytes) partialBlocks.delete(block.parts);
    // Peers were told of parts that came from the forged compact block, which this node needs after all.
    else if (this.complete(block.parts) === 'forged') this.context.notifyGossip({ kind: 'needsParts', block });
  }

  /** What the mempool gave counts only once the missing parts are here, and the whole has the proposal's hash. */
  private complete(parts: PartSet): 'whole' | 'forged' | 'incomplete' {
    const partial = partialBlocks.get(parts);
    if (!partial || [...partial.missing].some((index) => !parts.get(index))) return 'incomplete';
    partialBlocks.delete(parts);
    for (const index of partial.missing) parts.get(index)?.bytes.copy(partial.bytes, index * PART_BYTES);
    return this.algorithm.addAllParts(parts, partial.bytes) ? 'whole' : 'forged';
  }
}
