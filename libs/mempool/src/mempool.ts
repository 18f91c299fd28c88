import type { MessageOf } from '@encke/actors';
import { ensure, isBadData } from '@encke/chain';
import { Channel } from '@encke/messages';
import { abci, mempool } from '@encke/proto';
import { TxPool, keysOf } from './tx-pool.ts';
import { TxGossip } from './tx-gossip.ts';
import { BATCH_BYTES, BATCH_TXS, type PendingTx, CheckTxQueue } from './check-tx-queue.ts';
import type { MempoolTx } from './tx-list.ts';
import type { MempoolEffect, MempoolInput, MempoolSettings } from './protocol.ts';
import { Rebroadcast } from './rebroadcast.ts';
import { HashGossip } from './hash-gossip.ts';

/** Enough to keep the app busy while responses are on their way back. What arrives meanwhile forms larger batches. */
const MAX_BATCHES_IN_FLIGHT = 3;

interface Recheck {
  /** The transactions from the sequence number `cursor` up to `end` are still to be sent. */
  cursor: number;
  end: number;
  unansweredBatches: number;
  /** Past `recheck_timeout` it goes on, but a proposal no longer waits for it. */
  isOverdue: boolean;
}

type CheckTxBatch = { pendingTxs: PendingTx[] } | { entries: MempoolTx[]; recheck: Recheck };

/**
 * The mempool's pure core. A transaction takes these steps through it:
 *
 * 1. `submit` from a client, or `received` from a peer, puts it in the queue for CheckTx.
 * 2. `sendCheckTxs` hands it to the app, and `receiveCheckTxs` adds it to the pool if the app accepts it.
 * 3. `sendGossip` sends it to peers, and `answerReaps` gives it to this node's proposals.
 * 4. `update` removes it once a block has committed it.
 *
 * Around each Commit the app sees no CheckTx from `grantLock` until `update`, then a recheck of the whole pool, and
 * only after that new transactions again.
 */
export class Mempool {
  private readonly pool: TxPool;
  private readonly checkTxQueue: CheckTxQueue;
  private readonly gossip: TxGossip;
  private readonly hashGossip: HashGossip;
  private readonly rebroadcast: Rebroadcast;
  private readonly inFlight = new Map<number, CheckTxBatch>();
  private effects: MempoolEffect[] = [];
  private lastBatch = 0;
  /** A lock that execution has requested becomes held once the app has answered every CheckTx. */
  private lock: { state: 'open' | 'held' } | { state: 'requested'; requestId: number } = { state: 'open' };
  private recheck?: Recheck;
  /** The lock waits for one batch of new transactions after each block, or long rechecks could starve them. */
  private newTxsHadTurn = true;
  private reaps: MessageOf<MempoolInput, 'reap'>[] = [];
  /** The height for which consensus waits for a transaction, if it makes no empty blocks. */
  private awaitedHeight?: number;
  private gossipTimerAtMs = Infinity;

  constructor(private readonly settings: MempoolSettings) {
    this.pool = new TxPool(settings);
    this.checkTxQueue = new CheckTxQueue(this.pool, (effect) => this.effects.push(effect));
    this.hashGossip = new HashGossip(this.pool);
    this.gossip = new TxGossip(settings, this.pool.txs, this.hashGossip);
    this.rebroadcast = new Rebroadcast(this.pool.txs);
  }

  handle(input: MempoolInput, nowMs: number): MempoolEffect[] {
    this.apply(input, nowMs);
    this.pool.expire(nowMs);
    this.sendCheckTxs();
    this.grantLock();
    this.answerReaps();
    this.sendGossip(nowMs);
    const { effects } = this;
    const change = this.pool.takeJournalChange();
    this.effects = [];
    return change ? [change, ...effects] : effects;
  }

  /** The pool's size and its oldest `limit` transactions, or all of them for a negative limit. */
  list(limit: number): { count: number; bytes: number; txs: Buffer[] } {
    const { txs } = this.pool;
    return { count: txs.count, bytes: txs.bytes, txs: txs.takeWhile((_, index) => limit < 0 || index < limit) };
  }

  /** The transactions with these hashes, checked or not. A peer chose the hashes, so `maxBytes` bounds the answer. */
  find(txHashes: Buffer, maxBytes: number): (Buffer | undefined)[] {
    let bytes = 0;
    return keysOf(txHashes).map((key) => {
      const tx = this.pool.find(key)?.tx;
      return tx && (bytes += tx.length) <= maxBytes ? tx : undefined;
    });
  }

  get gossipPeers(): number {
    return this.gossip.activePeers.length;
  }

  get rejectedCount(): number {
    return this.checkTxQueue.rejectedCount;
  }

  private apply(input: MempoolInput, nowMs: number): void {
    switch (input.kind) {
      case 'submit':
        return this.checkTxQueue.fromClient(input.requestId, input.txs, input.dryRun);
      case 'received':
        return this.receive(input, nowMs);
      case 'checked':
        return this.receiveCheckTxs(input.batch, input.responses, nowMs);
      case 'reap':
        this.reaps.push(input);
        return;
      case 'lock':
        this.lock = { state: 'requested', requestId: input.requestId };
        return;
      case 'update':
        this.pool.update(input);
        if (this.lock.state === 'held') this.lock = { state: 'open' };
        return this.startRecheck();
      case 'recheckTimedOut':
        if (this.recheck) this.recheck.isOverdue = true;
        return;
      case 'gossipDue':
        this.gossipTimerAtMs = Infinity;
        return;
      case 'awaitTxs':
        this.awaitedHeight = input.height;
        return;
      case 'flush':
        this.checkTxQueue.dropOverflow();
        return this.pool.flush();
      case 'peerUp':
        if (input.channels.includes(Channel.txHashes)) this.hashGossip.addPeer(input.peer);
        if (!this.settings.broadcast || !input.channels.includes(Channel.mempool)) return;
        return this.gossip.addPeer(input.peer, input.persistent);
      case 'peerDown':
        this.hashGossip.removePeer(input.peer);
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
          this.hashGossip.receive(peer, message, nowMs);
          continue;
        }
        const { txs } = mempool.Message.decode(message).value;
        ensure(txs.length > 0, 'a mempool message has no transaction');
        ensure(!txs.some((tx) => tx.length === 0), 'a mempool message has an empty transaction');
        this.checkTxQueue.fromPeer(peer, txs, (entry) => this.hashGossip.arrived(entry));
      }
    } catch (error) {
      if (!isBadData(error)) throw error;
      this.effects.push({ kind: 'drop', peer, reason: error.message });
    }
  }

  private sendGossip(nowMs: number): void {
    const { gossip, effects } = this;
    const rebroadcastAtMs = this.sendRebroadcast(nowMs);
    gossip.sendDue(effects);
    const offersAtMs = this.hashGossip.sendDue(gossip.activePeers, nowMs, effects);
    const dueAtMs = gossip.activePeers.length > 0 ? Math.min(rebroadcastAtMs, offersAtMs) : offersAtMs;
    if (dueAtMs >= this.gossipTimerAtMs) return;
    this.gossipTimerAtMs = dueAtMs;
    effects.push({ kind: 'gossipTimer', delayMs: Math.ceil(dueAtMs - nowMs) });
  }

  /** Rebroadcasts old transactions if that is due, and returns when it is next due. */
  private sendRebroadcast(nowMs: number): number {
    // The block that is being committed may hold these very transactions, so wait for its update.
    if (this.lock.state !== 'open') return Infinity;
    const { height } = this.pool;
    const entries = this.rebroadcast.take(height, nowMs);
    if (entries.length > 0) this.gossip.rebroadcast(entries, this.effects);
    return this.rebroadcast.dueAtMs(height);
  }

  private startRecheck(): void {
    const { txs } = this.pool;
    this.newTxsHadTurn = false;
    if (!this.settings.recheck || txs.count === 0) return;
    this.recheck = { cursor: 0, end: txs.end, unansweredBatches: 0, isOverdue: false };
    this.effects.push({ kind: 'recheckTimer', delayMs: this.settings.recheckTimeoutMs });
  }

  private sendCheckTxs(): void {
    const { recheck } = this;
    while (this.lock.state !== 'held' && this.inFlight.size < MAX_BATCHES_IN_FLIGHT) {
      if (recheck && recheck.cursor < recheck.end) {
        this.sendRecheck(recheck);
        continue;
      }
      // A requested lock lets one batch of new transactions through. An empty queue counts as that batch.
      const isLockRequested = this.lock.state === 'requested';
      if (isLockRequested && this.newTxsHadTurn) break;
      const pendingTxs = this.checkTxQueue.takeBatch();
      if (pendingTxs.length > 0 || isLockRequested) this.newTxsHadTurn = true;
      if (pendingTxs.length === 0) break;
      this.sendBatch({ pendingTxs }, pendingTxs, abci.CheckTxType.new);
    }
    if (recheck && recheck.cursor >= recheck.end && recheck.unansweredBatches === 0) {
      this.recheck = undefined;
      this.effects.push({ kind: 'recheckTimer' });
    }
  }

  private sendRecheck(recheck: Recheck): void {
    const entries: MempoolTx[] = [];
    let bytes = 0;
    recheck.cursor = this.pool.txs.scan(recheck.cursor, (entry) => {
      if (entry.sequence >= recheck.end || entries.length === BATCH_TXS || bytes >= BATCH_BYTES) return false;
      entries.push(entry);
      bytes += entry.tx.length;
      return true;
    });
    if (entries.length === 0) return;
    recheck.unansweredBatches++;
    this.sendBatch({ entries, recheck }, entries, abci.CheckTxType.recheck);
  }

  private sendBatch(batch: CheckTxBatch, items: { tx: Buffer }[], type: number): void {
    this.inFlight.set(++this.lastBatch, batch);
    this.effects.push({ kind: 'checkTxs', batch: this.lastBatch, txs: items.map(({ tx }) => tx), type });
  }

  private receiveCheckTxs(number: number, responses: abci.ResponseCheckTx[], nowMs: number): void {
    const batch = this.inFlight.get(number);
    if (!batch) throw new Error(`the app answered batch ${number}, which it wasn't sent`);
    const { length } = 'pendingTxs' in batch ? batch.pendingTxs : batch.entries;
    if (responses.length !== length) throw new Error(`the app gave ${responses.length} answers to ${length} CheckTx`);
    this.inFlight.delete(number);
    if ('pendingTxs' in batch) {
      batch.pendingTxs.forEach((pending, index) => this.checkTxQueue.applyResponse(pending, responses[index]!, nowMs));
    } else {
      batch.entries.forEach((entry, index) => this.pool.applyCheckTx(entry, responses[index]!, nowMs));
      batch.recheck.unansweredBatches--;
    }
  }

  /** Execution calls Commit as soon as it has this answer, so the app must have answered every CheckTx. */
  private grantLock(): void {
    if (this.lock.state === 'requested' && this.inFlight.size === 0) {
      this.effects.push({ kind: 'locked', requestId: this.lock.requestId });
      this.lock = { state: 'held' };
    }
  }

  /** Answers the proposer's `reap`, and tells consensus if it waits for a transaction. */
  private answerReaps(): void {
    // Until the update and its recheck, the pool may hold what is committed or no longer valid.
    if (this.lock.state === 'held' || (this.recheck && !this.recheck.isOverdue)) return;
    for (const { requestId, maxBytes, maxGas } of this.reaps.splice(0)) {
      this.effects.push({ kind: 'reaped', requestId, txs: this.pool.reap(maxBytes, maxGas) });
    }
    if (this.awaitedHeight !== undefined && this.pool.txs.count > 0) {
      this.effects.push({ kind: 'txsAvailable', height: this.awaitedHeight });
      this.awaitedHeight = undefined;
    }
  }
}
