import { ensure } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import { blocksync } from '@encke/proto';
import type { Backlog } from './backlog.ts';
import type { Emit } from './protocol.ts';
import type { Source } from './source.ts';
import { send } from './wire.ts';

/** The bound on blocks that are here or expected. If they turn out larger, up to twice as much is kept. */
const WINDOW_BYTES = 32 * 1024 * 1024;
/** The next block, the one that proves it, and one to overlap with execution, are fetched whatever their size. */
const ESSENTIAL_BLOCKS = 3;
const FIRST_GUESS_BYTES = 1024 * 1024;

/** Spreads requests over peers, and puts their answers into the backlog. */
export class Fetcher {
  readonly sources = new Map<PeerId, Source>();
  /** It follows larger blocks at once, and smaller ones slowly. */
  private expectedBytes = FIRST_GUESS_BYTES;

  constructor(
    private readonly backlog: Backlog,
    private readonly emit: Emit,
  ) {}

  /** Asks for what is missing among the `count` blocks from `next` on, lowest first, of the least busy peers. */
  request(next: number, count: number, nowMs: number): void {
    const all = [...this.sources.values()];
    let idle = all.filter((source) => source.hasRoom() && source.isResponsive(nowMs));
    if (idle.length === 0) return;
    // A peer that is late with one block is not counted on for any.
    const punctual = all.filter((source) => source.overdueMs(nowMs) < 0);
    const awaited = new Set(punctual.flatMap(({ requests }) => [...requests.keys()]));
    const end = Math.min(next + count, Math.max(...idle.map(({ status }) => status?.height ?? 0)) + 1);
    const batches = new Map<PeerId, blocksync.Message[]>();
    for (let height = next; height < end && idle.length > 0; height++) {
      if (this.backlog.has(height) || awaited.has(height)) continue;
      const bytes = this.backlog.bytes + (awaited.size + 1) * this.expectedBytes;
      if (bytes > WINDOW_BYTES && height >= next + ESSENTIAL_BLOCKS) break;
      const source = idle.filter((each) => each.has(height)).sort(byPromise)[0];
      if (!source) continue;
      source.request(height, this.expectedBytes, nowMs);
      awaited.add(height);
      batches.set(source.peer, [...(batches.get(source.peer) ?? []), { kind: 'blockRequest', value: { height } }]);
      if (!source.hasRoom()) idle = idle.filter((each) => each !== source);
    }
    for (const [peer, messages] of batches) this.emit(send([peer], messages));
  }

  /** Takes a block in, unless it is below `next`. Returns false for one that the peer was not asked for. */
  receive(source: Source, { block, extCommit }: blocksync.BlockResponse, weight: number, next: number): boolean {
    if (source.requests.size === 0) return false;
    const { header, lastCommit } = blocksync.BlockOutline.decode(block);
    if (!source.requests.delete(header.height)) return false;
    ensure(lastCommit, `its block ${header.height} lacks the last commit`);
    this.expectedBytes = Math.max(weight, 0.9 * this.expectedBytes);
    if (header.height < next) return true;
    this.backlog.add({ peer: source.peer, header, lastCommit, extCommit, bytes: block, weight });
    this.backlog.trim(2 * WINDOW_BYTES, next + ESSENTIAL_BLOCKS - 1);
    return true;
  }
}

/** A peer that has let us down is asked last, and so gets none of the blocks that are needed first. */
function byPromise(a: Source, b: Source): number {
  return Number(a.standing === 'doubted') - Number(b.standing === 'doubted') || a.requests.size - b.requests.size;
}
