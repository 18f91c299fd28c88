import type { PeerId } from '@encke/messages';
import { abci } from '@encke/proto';
import type { Fields } from '@encke/telemetry';
import { Download } from './download.ts';
import type { Effect, Emit, Input, Outcome, RestoreSettings } from './effects.ts';
import { type Offer, Offers } from './offers.ts';

const DISCOVERY_ROUNDS = 2;
export const MAX_RESTARTS = 5;
const RETRY_PAUSE_MS = 1000;
const PROGRESS_STEPS = 20;

interface Attempt {
  offer: Offer;
  restarts: number;
  /** Set once the app has accepted the offer. */
  download?: Download;
  /** The chunk that the app is working on. */
  applying?: number;
  /** Set while the app gets a rest before it sees the same chunk again. */
  pause?: symbol;
}

/** Discovers snapshots and tries them, best first, until the app has taken all chunks of one. */
export class RestoreCore {
  private phase: 'idle' | 'discovering' | 'trying' | 'ended' = 'idle';
  private attempt: Attempt | undefined;
  private readonly peers = new Set<PeerId>();
  private readonly offers = new Offers();
  private rounds = 0;
  /** An app that holds part of a snapshot is no longer fit to start from genesis. */
  private appHasChunks = false;
  private readonly effects: Effect[] = [];
  private readonly emit: Emit = (effect) => this.effects.push(effect);

  constructor(private readonly settings: RestoreSettings) {}

  get progress(): { height: number; chunks: number; applied: number } | undefined {
    const { offer, download } = this.attempt ?? {};
    return (
      offer &&
      download && { height: offer.snapshot.height, chunks: offer.snapshot.chunks, applied: download.appliedCount }
    );
  }

  handle(input: Input): Effect[] {
    if (this.phase !== 'ended') this.take(input);
    if (this.attempt?.download) this.proceed(this.attempt, this.attempt.download);
    return this.effects.splice(0);
  }

  private take(input: Input): void {
    const { attempt } = this;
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
        return this.offers.removePeer(input.peer);
      case 'snapshot':
        // The candidates are fixed between discoveries, or a stream of false offers would starve the true ones.
        return this.offers.add(input.peer, input.snapshot, this.phase !== 'discovering');
      case 'verified':
        if (input.problem !== undefined) return this.abandon(input.problem);
        return this.emit({ kind: 'offer', snapshot: attempt!.offer.snapshot });
      case 'offered':
        return this.onOffered(attempt!, input.result);
      case 'chunk':
        return attempt?.download?.receive(input.peer, input.response);
      case 'chunkTimedOut':
        return attempt?.download?.timedOut(input.index, input.id);
      case 'applied':
        return this.onApplied(attempt!, attempt!.download!, input.response);
      case 'pauseEnded':
        if (attempt?.pause === input.id) attempt.pause = undefined;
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
    const offer = this.offers.chooseNext();
    this.attempt = offer && { offer, restarts: 0 };
    if (!offer) return this.discover();
    this.phase = 'trying';
    this.emit({ kind: 'verify', height: offer.snapshot.height });
  }

  private onOffered(attempt: Attempt, result: abci.ResponseOfferSnapshot['result']): void {
    const { offer } = attempt;
    switch (result) {
      case abci.OfferResult.accept:
        attempt.download = new Download(offer, this.settings, this.emit);
        return this.log('info', 'Restoring a snapshot', { chunks: offer.snapshot.chunks, peers: offer.peers.size });
      case abci.OfferResult.reject:
        this.offers.rejectSnapshot(offer);
        return this.abandon('the app rejected it');
      case abci.OfferResult.rejectFormat:
        this.offers.rejectFormat(offer.snapshot.format);
        return this.abandon('the app rejected its format');
      case abci.OfferResult.rejectSender:
        for (const peer of offer.peers) this.offers.rejectPeer(peer);
        return this.abandon('the app rejected its senders');
      case abci.OfferResult.abort:
        return this.end('aborted');
      default:
        throw new Error(`the app answered OfferSnapshot with the unknown result ${result}`);
    }
  }

  private onApplied(attempt: Attempt, download: Download, response: abci.ResponseApplySnapshotChunk): void {
    const { result, refetchChunks, rejectSenders } = response;
    const index = attempt.applying!;
    attempt.applying = undefined;
    if (result === abci.ChunkResult.accept) this.onAccepted(attempt.offer, download, index);
    for (const peer of rejectSenders.filter(Boolean)) this.rejectSender(download, peer);
    for (const each of refetchChunks) download.refetch(each);
    switch (result) {
      case abci.ChunkResult.accept:
        return;
      case abci.ChunkResult.retry:
        if (download.ready?.index !== index) return;
        download.setBack(index);
        attempt.pause = Symbol();
        return this.emit({ kind: 'setTimer', ms: RETRY_PAUSE_MS, timeout: { kind: 'pauseEnded', id: attempt.pause } });
      case abci.ChunkResult.retrySnapshot:
        if (attempt.restarts === MAX_RESTARTS) return this.abandon('the app restarted it too often');
        this.log('warn', 'The app restarts the snapshot');
        download.discardSaved();
        this.attempt = { offer: attempt.offer, restarts: attempt.restarts + 1 };
        return this.emit({ kind: 'offer', snapshot: attempt.offer.snapshot });
      case abci.ChunkResult.rejectSnapshot:
        this.offers.rejectSnapshot(attempt.offer);
        return this.abandon('the app rejected it');
      case abci.ChunkResult.abort:
        return this.end('aborted');
      default:
        throw new Error(`the app answered ApplySnapshotChunk with the unknown result ${result}`);
    }
  }

  private onAccepted({ snapshot: { chunks } }: Offer, download: Download, index: number): void {
    download.accept(index);
    this.appHasChunks = true;
    const applied = download.appliedCount;
    if (applied % Math.ceil(chunks / PROGRESS_STEPS) === 0) this.log('info', 'Applied chunks', { applied, chunks });
  }

  private rejectSender(download: Download, peer: PeerId): void {
    this.offers.rejectPeer(peer);
    download.discardSaved(peer);
    this.log('warn', 'The app rejected a sender of chunks', { peer });
    if (this.peers.has(peer)) this.emit({ kind: 'drop', peer, reason: 'the app rejected its snapshot chunks' });
  }

  private proceed(attempt: Attempt, download: Download): void {
    if (attempt.applying === undefined) {
      if (download.isComplete) return this.end('restored');
      if (download.isHopeless) return this.abandon('no peer delivers its chunks');
      const { ready } = download;
      if (ready && !attempt.pause) {
        attempt.applying = ready.index;
        this.emit({ kind: 'apply', ...ready });
      }
    }
    download.fetch();
  }

  private abandon(reason: string): void {
    this.log('warn', 'Giving up a snapshot', { reason });
    this.attempt?.download?.discardSaved();
    this.tryNext();
  }

  private end(outcome: Outcome): void {
    this.phase = 'ended';
    this.attempt = undefined;
    this.emit({ kind: 'end', outcome });
  }

  private log(level: 'info' | 'warn', message: string, fields?: Fields): void {
    const { height, format } = this.attempt?.offer.snapshot ?? {};
    this.emit({ kind: 'log', level, message, fields: { height, format, ...fields } });
  }
}
