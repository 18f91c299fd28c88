import type { PeerId } from '@encke/messages';
import type { statesync } from '@encke/proto';
import type { SyncerEmit, SyncerSettings } from './protocol.ts';
import type { PooledSnapshot } from './snapshot-pool.ts';

/** How far fetching runs ahead of the app, which bounds the chunks on disk. */
export const WINDOW_CHUNKS = 128;
/** A snapshot is given up once one chunk has timed out or been refused by the app this often. */
export const MAX_CHUNK_FAILURES = 12;

interface OpenChunkRequest {
  id: symbol;
  /** Undefined while no peer has the snapshot. */
  peer: PeerId | undefined;
  /** A late answer from any of these is as good as a timely one. */
  asked: Set<PeerId>;
}

/** One pass through a snapshot's chunks. Each is wanted, then requested, then on disk, then applied. */
export class ChunkQueue {
  private readonly requests = new Map<number, OpenChunkRequest>();
  /** The sender of each chunk on disk. */
  private readonly saved = new Map<number, PeerId>();
  private readonly applied = new Map<number, PeerId>();
  private readonly chunkFailures = new Map<number, number>();
  /** Peers that were slow, or whose chunks the app refused, are asked last. */
  private readonly peerFailures = new Map<PeerId, number>();
  /** The lowest chunk that is not applied. */
  private next = 0;
  private hasFailedTooOften = false;

  constructor(
    private readonly candidate: PooledSnapshot,
    private readonly settings: SyncerSettings,
    private readonly emit: SyncerEmit,
  ) {}

  get appliedCount(): number {
    return this.applied.size;
  }

  get isComplete(): boolean {
    return this.next === this.candidate.snapshot.chunks;
  }

  /** A snapshot without peers fails only if no chunk has come yet. Otherwise its peers may come back. */
  get hasFailed(): boolean {
    return this.hasFailedTooOften || (this.candidate.peers.size === 0 && this.applied.size + this.saved.size === 0);
  }

  /** The next chunk to apply, if it is on disk. */
  get ready(): { index: number; sender: PeerId } | undefined {
    const sender = this.saved.get(this.next);
    return sender === undefined ? undefined : { index: this.next, sender };
  }

  /** Moves requests off peers that have gone, and makes new ones up to the limit. */
  fetch(): void {
    const { peers, snapshot } = this.candidate;
    for (const [index, { peer }] of this.requests) {
      if (peer === undefined ? peers.size > 0 : !peers.has(peer)) this.request(index);
    }
    const end = Math.min(snapshot.chunks, this.next + WINDOW_CHUNKS);
    for (let index = this.next; index < end && this.requests.size < Math.max(1, this.settings.chunkFetchers); index++) {
      if (!this.requests.has(index) && !this.saved.has(index) && !this.applied.has(index)) this.request(index);
    }
  }

  /** A chunk that wasn't asked for is no offence: it may answer a request for an earlier snapshot. */
  receive(peer: PeerId, { height, format, index, chunk, missing }: statesync.ChunkResponse): void {
    const { peers, snapshot } = this.candidate;
    const isAsked =
      height === snapshot.height && format === snapshot.format && this.requests.get(index)?.asked.has(peer);
    if (!isAsked || !peers.has(peer)) return;
    if (missing) return void peers.delete(peer);
    this.requests.delete(index);
    this.saved.set(index, peer);
    this.emit({ kind: 'saveChunk', index, chunk });
  }

  timedOut(index: number, id: symbol): void {
    const request = this.requests.get(index);
    if (request?.id !== id) return;
    this.countFailure(index, request.peer);
    this.request(index);
  }

  accept(index: number): void {
    this.applied.set(index, this.saved.get(index)!);
    this.discard(index);
    while (this.applied.has(this.next)) this.next++;
  }

  refetch(index: number): void {
    const sender = this.saved.get(index) ?? this.applied.get(index);
    if (sender === undefined) return;
    // Only a sender that is still a peer counts, or many bad peers in turn could make a good snapshot fail.
    if (this.candidate.peers.has(sender)) this.countFailure(index, sender);
    this.discard(index);
    this.applied.delete(index);
    this.next = Math.min(this.next, index);
  }

  countFailure(index: number, sender?: PeerId): void {
    const count = (this.chunkFailures.get(index) ?? 0) + 1;
    this.chunkFailures.set(index, count);
    this.hasFailedTooOften ||= count >= MAX_CHUNK_FAILURES;
    if (sender !== undefined) this.peerFailures.set(sender, (this.peerFailures.get(sender) ?? 0) + 1);
  }

  /** Deletes the chunks on disk, or only those of one sender. */
  discardSaved(from?: PeerId): void {
    for (const [index, sender] of this.saved) if (from === undefined || sender === from) this.discard(index);
  }

  private discard(index: number): void {
    if (this.saved.delete(index)) this.emit({ kind: 'deleteChunk', index });
  }

  private request(index: number): void {
    const asked = this.requests.get(index)?.asked ?? new Set();
    this.requests.delete(index);
    const load = (peer: PeerId) => [...this.requests.values()].filter((request) => request.peer === peer).length;
    const peerFailures = (peer: PeerId) => this.peerFailures.get(peer) ?? 0;
    const [peer] = [...this.candidate.peers].sort((a, b) => peerFailures(a) - peerFailures(b) || load(a) - load(b));
    const id = Symbol();
    this.requests.set(index, { id, peer, asked });
    const timeout = { kind: 'chunkTimedOut', index, id } as const;
    this.emit({ kind: 'setTimer', ms: this.settings.chunkRequestTimeoutMs, timeout });
    if (peer === undefined) return;
    asked.add(peer);
    const { height, format } = this.candidate.snapshot;
    this.emit({ kind: 'send', peer, message: { kind: 'chunkRequest', value: { height, format, index } } });
  }
}
