import { ensure } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import { blocksync } from '@encke/proto';
import type { BlockPool } from './block-pool.ts';
import { type BlocksyncEmit, send } from './protocol.ts';
import type { SyncPeer } from './sync-peer.ts';

/** The bound on blocks that are fetched or requested. If they turn out larger, up to twice as much is kept. */
const WINDOW_BYTES = 32 * 1024 * 1024;
/** The next block, the one with its commit, and one to overlap with execution are fetched whatever their size. */
const ESSENTIAL_BLOCKS = 3;
const FIRST_GUESS_BYTES = 1024 * 1024;

/** Spreads block requests over peers, and puts the blocks that they send into the pool. */
export class BlockRequester {
  readonly syncPeers = new Map<PeerId, SyncPeer>();
  /** The estimated size of a block. It rises at once with a larger block, and falls slowly. */
  private expectedBytes = FIRST_GUESS_BYTES;

  constructor(
    private readonly pool: BlockPool,
    private readonly emit: BlocksyncEmit,
  ) {}

  /** Asks for what is missing among the `count` blocks from `next` on, lowest first, of the least busy peers. */
  request(next: number, count: number, nowMs: number): void {
    const all = [...this.syncPeers.values()];
    let idle = all.filter((syncPeer) => syncPeer.hasRoom() && syncPeer.isResponsive(nowMs));
    if (idle.length === 0) return;
    // If a peer is late with one block, all its open requests also go to other peers.
    const onTime = all.filter((syncPeer) => syncPeer.overdueMs(nowMs) < 0);
    const awaited = new Set(onTime.flatMap(({ requests }) => [...requests.keys()]));
    const end = Math.min(next + count, Math.max(...idle.map(({ status }) => status?.height ?? 0)) + 1);
    const batches = new Map<PeerId, blocksync.Message[]>();
    for (let height = next; height < end && idle.length > 0; height++) {
      if (this.pool.has(height) || awaited.has(height)) continue;
      const bytes = this.pool.bytes + (awaited.size + 1) * this.expectedBytes;
      if (bytes > WINDOW_BYTES && height >= next + ESSENTIAL_BLOCKS) break;
      const syncPeer = idle.filter((each) => each.has(height)).sort(byPreference)[0];
      if (!syncPeer) continue;
      syncPeer.request(height, this.expectedBytes, nowMs);
      awaited.add(height);
      batches.set(syncPeer.id, [...(batches.get(syncPeer.id) ?? []), { kind: 'blockRequest', value: { height } }]);
      if (!syncPeer.hasRoom()) idle = idle.filter((each) => each !== syncPeer);
    }
    for (const [peer, messages] of batches) this.emit(send([peer], messages));
  }

  /** Takes a block in, unless it is below `next`. Returns false for one that the peer was not asked for. */
  receive(
    syncPeer: SyncPeer,
    { block, extCommit }: blocksync.BlockResponse,
    messageBytes: number,
    next: number,
  ): boolean {
    if (syncPeer.requests.size === 0) return false;
    const { header, lastCommit } = blocksync.FetchedBlock.decode(block);
    if (!syncPeer.requests.delete(header.height)) return false;
    ensure(lastCommit, `its block ${header.height} lacks the last commit`);
    this.expectedBytes = Math.max(messageBytes, 0.9 * this.expectedBytes);
    if (header.height < next) return true;
    this.pool.add({ peer: syncPeer.id, header, lastCommit, extCommit, bytes: block, messageBytes });
    this.pool.trim(2 * WINDOW_BYTES, next + ESSENTIAL_BLOCKS - 1);
    return true;
  }
}

/** An unreliable peer is asked last, and so gets none of the blocks that are needed first. */
function byPreference(a: SyncPeer, b: SyncPeer): number {
  return (
    Number(a.reputation === 'unreliable') - Number(b.reputation === 'unreliable') || a.requests.size - b.requests.size
  );
}
