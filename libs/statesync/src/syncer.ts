import type { PeerId } from '@encke/messages';
import { abci } from '@encke/proto';
import type { LogFields } from '@encke/telemetry';
import { ChunkQueue } from './chunk-queue.ts';
import type { SyncerEffect, SyncerEmit, SyncerInput, SyncOutcome, SyncerSettings } from './protocol.ts';
import { type PooledSnapshot, SnapshotPool } from './snapshot-pool.ts';

const DISCOVERY_ROUNDS = 2;
export const MAX_RESTARTS = 5;
const RETRY_PAUSE_MS = 1000;
const PROGRESS_STEPS = 20;

interface SnapshotRestore {
  candidate: PooledSnapshot;
  restarts: number;
  /** Set once the app has accepted the offer. */
  queue?: ChunkQueue;
  /** The chunk that the app is working on. */
  applying?: number;
  /** Set during the pause before a chunk is applied again. It is the id of the pause's timer. */
  pause?: symbol;
}

/** State sync's pure core. It discovers snapshots and tries them, best first, until the app has applied all of one. */
export class Syncer {
  private phase: 'idle' | 'discovering' | 'trying' | 'ended' = 'idle';
  private restore: SnapshotRestore | undefined;
  private readonly peers = new Set<PeerId>();
  private readonly pool = new SnapshotPool();
  private rounds = 0;
  /** An app that holds part of a snapshot is no longer fit to start from genesis. */
  private appHasChunks = false;
  private readonly effects: SyncerEffect[] = [];
  private readonly emit: SyncerEmit = (effect) => this.effects.push(effect);

  constructor(private readonly settings: SyncerSettings) {}

  get progress(): { height: number; chunks: number; applied: number } | undefined {
    const { candidate, queue } = this.restore ?? {};
    if (!candidate || !queue) return undefined;
    return { height: candidate.snapshot.height, chunks: candidate.snapshot.chunks, applied: queue.appliedCount };
  }

  handle(input: SyncerInput): SyncerEffect[] {
    if (this.phase !== 'ended') this.apply(input);
    if (this.restore?.queue) this.proceed(this.restore, this.restore.queue);
    return this.effects.splice(0);
  }

  private apply(input: SyncerInput): void {
    const { restore } = this;
    switch (input.kind) {
      case 'start':
        return this.discover();
      case 'discoveryEnded':
        return this.tryNext();
      case 'peerUp':
        this.peers.add(input.peer);
        if (this.phase !== 'idle') this.askForSnapshots(input.peer);
        return;
      case 'peerDown':
        this.peers.delete(input.peer);
        return this.pool.removePeer(input.peer);
      case 'snapshot':
        // The candidates are fixed between discoveries, or a stream of false offers would starve the true ones.
        return this.pool.add(input.peer, input.snapshot, this.phase !== 'discovering');
      case 'verified':
        if (input.problem !== undefined) return this.abandon(input.problem);
        return this.emit({ kind: 'offer', snapshot: restore!.candidate.snapshot });
      case 'offered':
        return this.onOffered(restore!, input.result);
      case 'chunk':
        return restore?.queue?.receive(input.peer, input.response);
      case 'chunkTimedOut':
        return restore?.queue?.timedOut(input.index, input.id);
      case 'applied':
        return this.onApplied(restore!, restore!.queue!, input.response);
      case 'pauseEnded':
        if (restore?.pause === input.id) restore.pause = undefined;
    }
  }

  private askForSnapshots(peer: PeerId): void {
    this.emit({ kind: 'send', peer, message: { kind: 'snapshotsRequest', value: {} } });
  }

  private discover(): void {
    if (this.rounds++ >= DISCOVERY_ROUNDS) {
      if (!this.appHasChunks) return this.end('noSnapshot');
      this.log('warn', 'The app holds part of a snapshot, so the search for a whole one goes on');
    }
    this.phase = 'discovering';
    const ms = this.settings.discoveryTimeMs;
    this.log('info', 'Discovering snapshots', { seconds: ms / 1000 });
    for (const peer of this.peers) this.askForSnapshots(peer);
    this.emit({
      kind: 'setTimer',
      ms: this.appHasChunks ? Math.max(ms, RETRY_PAUSE_MS) : ms,
      timeout: { kind: 'discoveryEnded' },
    });
  }

  private tryNext(): void {
    const candidate = this.pool.chooseNext();
    this.restore = candidate && { candidate, restarts: 0 };
    if (!candidate) return this.discover();
    this.phase = 'trying';
    this.emit({ kind: 'verify', height: candidate.snapshot.height });
  }

  private onOffered(restore: SnapshotRestore, result: abci.ResponseOfferSnapshot['result']): void {
    const { candidate } = restore;
    const { snapshot, peers } = candidate;
    switch (result) {
      case abci.OfferResult.accept:
        restore.queue = new ChunkQueue(candidate, this.settings, this.emit);
        return this.log('info', 'Restoring a snapshot', { chunks: snapshot.chunks, peers: peers.size });
      case abci.OfferResult.reject:
        this.pool.rejectSnapshot(candidate);
        return this.abandon('the app rejected it');
      case abci.OfferResult.rejectFormat:
        this.pool.rejectFormat(snapshot.format);
        return this.abandon('the app rejected its format');
      case abci.OfferResult.rejectSender:
        for (const peer of peers) this.pool.rejectPeer(peer);
        return this.abandon('the app rejected its senders');
      case abci.OfferResult.abort:
        return this.end('aborted');
      default:
        throw new Error(`the app answered OfferSnapshot with the unknown result ${result}`);
    }
  }

  private onApplied(restore: SnapshotRestore, queue: ChunkQueue, response: abci.ResponseApplySnapshotChunk): void {
    const { result, refetchChunks, rejectSenders } = response;
    const index = restore.applying!;
    restore.applying = undefined;
    if (result === abci.ChunkResult.accept) this.onAccepted(restore.candidate, queue, index);
    for (const peer of rejectSenders.filter(Boolean)) this.rejectSender(queue, peer);
    for (const each of refetchChunks) queue.refetch(each);
    switch (result) {
      case abci.ChunkResult.accept:
        return;
      case abci.ChunkResult.retry:
        if (queue.ready?.index !== index) return;
        queue.countFailure(index);
        restore.pause = Symbol();
        return this.emit({ kind: 'setTimer', ms: RETRY_PAUSE_MS, timeout: { kind: 'pauseEnded', id: restore.pause } });
      case abci.ChunkResult.retrySnapshot:
        if (restore.restarts === MAX_RESTARTS) return this.abandon('the app restarted it too often');
        this.log('warn', 'The app restarts the snapshot');
        queue.discardSaved();
        this.restore = { candidate: restore.candidate, restarts: restore.restarts + 1 };
        return this.emit({ kind: 'offer', snapshot: restore.candidate.snapshot });
      case abci.ChunkResult.rejectSnapshot:
        this.pool.rejectSnapshot(restore.candidate);
        return this.abandon('the app rejected it');
      case abci.ChunkResult.abort:
        return this.end('aborted');
      default:
        throw new Error(`the app answered ApplySnapshotChunk with the unknown result ${result}`);
    }
  }

  private onAccepted({ snapshot: { chunks } }: PooledSnapshot, queue: ChunkQueue, index: number): void {
    queue.accept(index);
    this.appHasChunks = true;
    const applied = queue.appliedCount;
    if (applied % Math.ceil(chunks / PROGRESS_STEPS) === 0) this.log('info', 'Applied chunks', { applied, chunks });
  }

  private rejectSender(queue: ChunkQueue, peer: PeerId): void {
    this.pool.rejectPeer(peer);
    queue.discardSaved(peer);
    this.log('warn', 'The app rejected a sender of chunks', { peer });
    if (this.peers.has(peer)) this.emit({ kind: 'drop', peer, reason: 'the app rejected its snapshot chunks' });
  }

  private proceed(restore: SnapshotRestore, queue: ChunkQueue): void {
    if (restore.applying === undefined) {
      if (queue.isComplete) return this.end('restored');
      if (queue.hasFailed) return this.abandon('no peer delivers its chunks, or the app keeps refusing one');
      const { ready } = queue;
      if (ready && !restore.pause) {
        restore.applying = ready.index;
        this.emit({ kind: 'apply', ...ready });
      }
    }
    queue.fetch();
  }

  private abandon(reason: string): void {
    this.log('warn', 'Giving up a snapshot', { reason });
    this.restore?.queue?.discardSaved();
    this.tryNext();
  }

  private end(outcome: SyncOutcome): void {
    this.phase = 'ended';
    this.restore = undefined;
    this.emit({ kind: 'end', outcome });
  }

  private log(level: 'info' | 'warn', message: string, fields?: LogFields): void {
    const { height, format } = this.restore?.candidate.snapshot ?? {};
    this.emit({ kind: 'log', level, message, fields: { height, format, ...fields } });
  }
}
