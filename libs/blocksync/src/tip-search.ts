import type { PeerId } from '@encke/messages';
import type { Source } from './source.ts';

/** Long enough for the dials of a start, and for a seed's addresses to be tried. */
const MIN_SEARCH_MS = 10_000;
/** A persistent peer may be down and a claim may be a lie, and neither may keep a validator out for ever. */
const MAX_SEARCH_MS = 60_000;
/** A peer that is this close may be at the tip of a running chain, where new blocks come for ever. */
const NEAR_BLOCKS = 10;

/**
 * Holds a starting node in block sync until it has had the chance to find the chain's tip, which is where
 * `double_sign_check_height` has to look. Otherwise the first peer to answer decides, and it may itself be behind.
 */
export class TipSearch {
  private waitingSinceMs: number;

  constructor(
    private readonly persistentPeers: readonly PeerId[],
    private readonly startMs: number,
  ) {
    this.waitingSinceMs = startMs;
  }

  /** The time that a long sync takes is no waiting, or the loss of its source would end the search halfway. */
  noteBlock(sources: ReadonlyMap<PeerId, Source>, height: number, nowMs: number): void {
    const isNear = ({ status }: Source) => status !== undefined && Math.abs(status.height - height) <= NEAR_BLOCKS;
    if (![...sources.values()].some(isNear)) this.waitingSinceMs = nowMs;
  }

  isOver(sources: ReadonlyMap<PeerId, Source>, nextHeight: number, nowMs: number): boolean {
    if (nowMs - this.waitingSinceMs >= MAX_SEARCH_MS) return true;
    const mayBeAhead = (peer: PeerId) => (sources.get(peer)?.status?.height ?? Infinity) > nextHeight;
    return nowMs - this.startMs >= MIN_SEARCH_MS && ![...this.persistentPeers, ...sources.keys()].some(mayBeAhead);
  }
}
