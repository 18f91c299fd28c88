import type { MessageOf } from '@encke/actors';
import { ensure, isBadData } from '@encke/chain';
import { Channel } from '@encke/messages';
import { abci, mempool } from '@encke/proto';
import { Contents, keysOf } from './contents.ts';
import { Gossip } from './gossip.ts';
import { BATCH_BYTES, BATCH_TXS, type Candidate, Intake } from './intake.ts';
import type { Entry } from './pool.ts';
import type { MempoolEffect, MempoolInput, MempoolSettings } from './protocol.ts';
import { Rebroadcast } from './rebroadcast.ts';
import { Relay } from './relay.ts';

/** Enough to keep the app busy while answers travel. What arrives meanwhile gathers into larger batches. */
const MAX_BATCHES_IN_FLIGHT = 3;

interface Recheck {
  /** The sequence numbers that are still to be sent. */
  cursor: number;
  end: number;
  unansweredBatches: number;
  /** Past `recheck_timeout` it goes on, but a proposal no longer waits for it. */
  isOverdue: boolean;
}

type Batch = { candidates: Candidate[] } | { entries: Entry[]; recheck: Recheck };

/**
 * The mempool's pure core. It orders what the app sees on its mempool connection: new transactions, then nothing
 * while a block commits, then a recheck of the whole pool, and only behind that new transactions again.
 */
export class Mempool {
  private readonly contents: Contents;
  private readonly intake: Intake;
  private readonly gossip: Gossip;
  private readonly relay: Relay;
  private readonly rebroadcast: Rebroadcast;
  private readonly inFlight = new Map<number, Batch>();
  private effects: MempoolEffect[] = [];
  private lastBatch = 0;
  private lock: 'open' | { ticket: number } | 'held' = 'open';
  private recheck?: Recheck;
  /** New transactions get one batch between any two blocks, even if rechecks take all of the time. */
  private newTxsHadTurn = true;
  private reaps: MessageOf<MempoolInput, 'reap'>[] = [];
  private awaitedHeight?: number;
  private relayTimerAtMs = Infinity;

  constructor(private readonly settings: MempoolSettings) {
    this.contents = new Contents(settings);
    this.intake = new Intake(this.contents, (effect) => this.effects.push(effect));
    this.relay = new Relay(this.contents);
    this.gossip = new Gossip(settings, this.contents.pool, this.relay);
    this.rebroadcast = new Rebroadcast(this.contents.pool);
  }

  handle(input: MempoolInput, nowMs: number): MempoolEffect[] {
    this.apply(input, nowMs);
    this.contents.expire(nowMs);
    this.dispatch();
    this.answerWaiters();
    this.spread(nowMs);
    const { effects } = this;
    const change = this.contents.takeJournalChange();
    this.effects = [];
    return change ? [change, ...effects] : effects;
  }

  /** The pool's size and its oldest `limit` transactions, or all of them for a negative limit. */
  list(limit: number): { count: number; bytes: number; txs: Buffer[] } {
    const { pool } = this.contents;
    return { count: pool.count, bytes: pool.bytes, txs: pool.takeWhile((_, index) => limit < 0 || index < limit) };
  }

  /** The transactions with these hashes, checked or not. A peer chose the hashes, so `maxBytes` bounds the answer. */
  find(txHashes: Buffer, maxBytes: number): (Buffer | undefined)[] {
    let bytes = 0;
    return keysOf(txHashes).map((key) => {
      const tx = this.contents.find(key)?.tx;
      return tx && (bytes += tx.length) <= maxBytes ? tx : undefined;
    });
  }

  get gossipPeers(): number {
    return this.gossip.served.length;
  }

  get turnedAway(): number {
    return this.intake.turnedAway;
  }

  private apply(input: MempoolInput, nowMs: number): void {
    switch (input.kind) {
      case 'submit':
        return this.intake.fromClient(input.ticket, input.txs, input.dryRun);
      case 'received':
        return this.receive(input, nowMs);
      case 'checked':
        return this.settle(input.batch, input.responses, nowMs);
      case 'reap':
        this.reaps.push(input);
        return;
      case 'lock':
        this.lock = { ticket: input.ticket };
        return;
      case 'update':
        this.contents.update(input);
        if (this.lock === 'held') this.lock = 'open';
        return this.startRecheck();
      case 'recheckTimedOut':
        if (this.recheck) this.recheck.isOverdue = true;
        return;
      case 'relayDue':
        this.relayTimerAtMs = Infinity;
        return;
      case 'awaitTxs':
        this.awaitedHeight = input.height;
        return;
      case 'flush':
        this.intake.dropOverflow();
        return this.contents.flush();
      case 'peerUp':
        if (input.channels.includes(Channel.txHashes)) this.relay.addPeer(input.peer);
        if (!this.settings.broadcast || !input.channels.includes(Channel.mempool)) return;
        return this.gossip.addPeer(input.peer, input.persistent);
      case 'peerDown':
        this.relay.removePeer(input.peer);
        return this.gossip.removePeer(input.peer);
      case 'peerLags':
        return this.gossip.setLag(input.peer, input.lags);
      case 'drained':
        return this.gossip.drained(input.peer);
    }
  }

  private receive({ peer, channel, messages }: MessageOf<MempoolInput, 'received'>, nowMs: number): void {
    try {
      for (const message of messages) {
        if (channel === Channel.txHashes) {
          this.relay.receive(peer, message, nowMs);
          continue;
        }
        const { txs } = mempool.Message.decode(message).value;
        ensure(txs.length > 0, 'a mempool message has no transaction');
        ensure(!txs.some((tx) => tx.length === 0), 'a mempool message has an empty transaction');
        this.intake.fromPeer(peer, txs, (entry) => this.relay.arrived(entry));
      }
    } catch (error) {
      if (!isBadData(error)) throw error;
      this.effects.push({ kind: 'drop', peer, reason: error.message });
    }
  }

  private spread(nowMs: number): void {
    const { gossip, effects } = this;
    const repeatAtMs = this.repeat(nowMs);
    gossip.spread(effects);
    const relayAtMs = this.relay.spread(gossip.served, nowMs, effects);
    const dueAtMs = gossip.served.length > 0 ? Math.min(repeatAtMs, relayAtMs) : relayAtMs;
    if (dueAtMs >= this.relayTimerAtMs) return;
    this.relayTimerAtMs = dueAtMs;
    effects.push({ kind: 'relayTimer', delayMs: Math.ceil(dueAtMs - nowMs) });
  }

  /** Offers old transactions again if that is due, and returns when it next is. */
  private repeat(nowMs: number): number {
    // The block that is being committed may have them, and its update comes next.
    if (this.lock !== 'open') return Infinity;
    const { height } = this.contents;
    const entries = this.rebroadcast.take(height, nowMs);
    if (entries.length > 0) this.gossip.repeat(entries, this.effects);
    return this.rebroadcast.dueAtMs(height);
  }

  private startRecheck(): void {
    const { pool } = this.contents;
    this.newTxsHadTurn = false;
    if (!this.settings.recheck || pool.count === 0) return;
    this.recheck = { cursor: 0, end: pool.end, unansweredBatches: 0, isOverdue: false };
    this.effects.push({ kind: 'recheckTimer', delayMs: this.settings.recheckTimeoutMs });
  }

  private dispatch(): void {
    const { recheck } = this;
    while (this.lock !== 'held' && this.inFlight.size < MAX_BATCHES_IN_FLIGHT) {
      if (recheck && recheck.cursor < recheck.end) {
        this.sendRecheck(recheck);
        continue;
      }
      if (this.lock !== 'open' && this.newTxsHadTurn) break;
      const candidates = this.intake.takeBatch();
      if (candidates.length > 0 || this.lock !== 'open') this.newTxsHadTurn = true;
      if (candidates.length === 0) break;
      this.send({ candidates }, candidates, abci.CheckTxType.new);
    }
    if (recheck && recheck.cursor >= recheck.end && recheck.unansweredBatches === 0) {
      this.recheck = undefined;
      this.effects.push({ kind: 'recheckTimer' });
    }
  }

  private sendRecheck(recheck: Recheck): void {
    const entries: Entry[] = [];
    let bytes = 0;
    recheck.cursor = this.contents.pool.scan(recheck.cursor, (entry) => {
      if (entry.sequence >= recheck.end || entries.length === BATCH_TXS || bytes >= BATCH_BYTES) return false;
      entries.push(entry);
      bytes += entry.tx.length;
      return true;
    });
    if (entries.length === 0) return;
    recheck.unansweredBatches++;
    this.send({ entries, recheck }, entries, abci.CheckTxType.recheck);
  }

  private send(batch: Batch, items: { tx: Buffer }[], type: number): void {
    this.inFlight.set(++this.lastBatch, batch);
    this.effects.push({ kind: 'checkTxs', batch: this.lastBatch, txs: items.map(({ tx }) => tx), type });
  }

  private settle(number: number, responses: abci.ResponseCheckTx[], nowMs: number): void {
    const batch = this.inFlight.get(number);
    if (!batch) throw new Error(`the app answered batch ${number}, which it wasn't sent`);
    const { length } = 'candidates' in batch ? batch.candidates : batch.entries;
    if (responses.length !== length) throw new Error(`the app gave ${responses.length} answers to ${length} CheckTx`);
    this.inFlight.delete(number);
    if ('candidates' in batch) {
      batch.candidates.forEach((candidate, index) => this.intake.settle(candidate, responses[index]!, nowMs));
    } else {
      batch.entries.forEach((entry, index) => this.contents.judge(entry, responses[index]!, nowMs));
      batch.recheck.unansweredBatches--;
    }
  }

  private answerWaiters(): void {
    if (typeof this.lock === 'object' && this.inFlight.size === 0) {
      this.effects.push({ kind: 'locked', ticket: this.lock.ticket });
      this.lock = 'held';
    }
    // Until the update and its recheck, the pool may hold what is committed or no longer valid.
    if (this.lock === 'held' || (this.recheck && !this.recheck.isOverdue)) return;
    for (const { ticket, maxBytes, maxGas } of this.reaps.splice(0)) {
      this.effects.push({ kind: 'reaped', ticket, txs: this.contents.reap(maxBytes, maxGas) });
    }
    if (this.awaitedHeight !== undefined && this.contents.pool.count > 0) {
      this.effects.push({ kind: 'txsAvailable', height: this.awaitedHeight });
      this.awaitedHeight = undefined;
    }
  }
}
