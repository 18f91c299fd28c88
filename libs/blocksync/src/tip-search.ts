import type { PeerId } from '@encke/messages';
import type { SyncPeer } from './sync-peer.ts';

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

  /** Syncing far from the tip doesn't count towards `MAX_SEARCH_MS`, or losing a peer would end the search halfway. */
  noteBlock(syncPeers: ReadonlyMap<PeerId, SyncPeer>, height: number, nowMs: number): void {
    const isNear = ({ status }: SyncPeer) => status !== undefined && Math.abs(status.height - height) <= NEAR_BLOCKS;
    if (![...syncPeers.values()].some(isNear)) this.waitingSinceMs = nowMs;
  }

  isOver(syncPeers: ReadonlyMap<PeerId, SyncPeer>, nextHeight: number, nowMs: number): boolean {
    if (nowMs - this.waitingSinceMs >= MAX_SEARCH_MS) return true;
    const mayBeAhead = (peer: PeerId) => (syncPeers.get(peer)?.status?.height ?? Infinity) > nextHeight;
    return nowMs - this.startMs >= MIN_SEARCH_MS && ![...this.persistentPeers, ...syncPeers.keys()].some(mayBeAhead);
  }
}
