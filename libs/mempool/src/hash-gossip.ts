import { ensure } from '@encke/chain';
import { HASH_BYTES } from '@encke/crypto';
import { Channel, type PeerId } from '@encke/messages';
import { compact } from '@encke/proto';
import { type TxPool, keysOf } from './tx-pool.ts';
import type { MempoolTx } from './tx-list.ts';
import type { MempoolEffect } from './protocol.ts';
import { TxRequests } from './tx-requests.ts';

/** An offer waits this long, so that the bytes from the transaction's first node can get there before it. */
const OFFER_DELAY_MS = 20;
/** A peer that has asked for nothing of this many offers in a row has other sources, and its offers wait longer. */
const MAX_UNWANTED_OFFERS = 8;
const LAZY_OFFER_DELAY_MS = 500;
const MAX_HASHES_PER_MESSAGE = 8192;
const MAX_REQUESTS_PER_PEER = 65_536;

interface HashPeer {
  /** The sequence number of the first entry that it has not been offered. */
  cursor: number;
  requested: Set<MempoolTx>;
  unwantedOffers: number;
  offerDueAtMs: number;
}

/**
 * Transaction gossip between Encke nodes. Only the node that got a transaction from a client sends its bytes unasked. The
 * others offer its hash, and a peer that lacks it asks one of them.
 */
export class HashGossip {
  private readonly peers = new Map<PeerId, HashPeer>();
  private readonly requests = new TxRequests();

  constructor(private readonly pool: TxPool) {}

  addPeer(peer: PeerId): void {
    this.peers.set(peer, { cursor: 0, requested: new Set(), unwantedOffers: 0, offerDueAtMs: Infinity });
  }

  removePeer(peer: PeerId): void {
    this.peers.delete(peer);
  }

  /** Whether the peer takes hashes, as Encke nodes do. */
  hasPeer(peer: PeerId): boolean {
    return this.peers.has(peer);
  }

  /** What the peer asked for and is still to get, or undefined for a peer that takes all transactions whole. */
  requestedBy(peer: PeerId): Set<MempoolTx> | undefined {
    return this.peers.get(peer)?.requested;
  }

  receive(peer: PeerId, message: Buffer, nowMs: number): void {
    const { kind, value: hashes } = compact.TxHashes.decode(message);
    ensure(hashes.length % HASH_BYTES === 0, `a list of transaction hashes has ${hashes.length} bytes`);
    const state = this.peers.get(peer);
    if (!state) return;
    const { requested } = state;
    if (kind === 'want') {
      state.unwantedOffers = 0;
      state.offerDueAtMs = Math.min(state.offerDueAtMs, nowMs + OFFER_DELAY_MS);
    }
    for (const key of keysOf(hashes)) {
      const entry = this.pool.find(key);
      if (kind === 'want') {
        if (entry?.status === 'pooled' && requested.size < MAX_REQUESTS_PER_PEER) requested.add(entry);
      } else if (entry) {
        entry.noteSender(peer);
      } else if (this.pool.lacks(key)) {
        this.requests.offer(peer, key, nowMs);
      }
    }
  }

  arrived(entry: MempoolTx): void {
    for (const peer of this.requests.remove(entry.key)) entry.noteSender(peer);
  }

  offerAgain(peer: PeerId, entries: MempoolTx[], effects: MempoolEffect[]): void {
    const keys = entries.map(({ key }) => key);
    if (keys.length > 0) send(peer, 'have', keys, effects);
  }

  /** Sends the requests and offers that are due, and returns when the next are. Only `activePeers` get offers. */
  sendDue(activePeers: PeerId[], nowMs: number, effects: MempoolEffect[]): number {
    this.requests.retry(nowMs, (key) => this.pool.lacks(key));
    for (const [peer, keys] of this.requests.takeRequests()) send(peer, 'want', keys, effects);

    let { dueAtMs } = this.requests;
    for (const peer of activePeers) {
      const state = this.peers.get(peer);
      if (state) dueAtMs = Math.min(dueAtMs, this.offer(peer, state, nowMs, effects));
    }
    return dueAtMs;
  }

  /** Sends the peer its offer if that is due, and returns when the next one is. */
  private offer(peer: PeerId, state: HashPeer, nowMs: number, effects: MempoolEffect[]): number {
    if (state.offerDueAtMs > nowMs && state.offerDueAtMs < Infinity) return state.offerDueAtMs;
    const delayMs = state.unwantedOffers < MAX_UNWANTED_OFFERS ? OFFER_DELAY_MS : LAZY_OFFER_DELAY_MS;
    const keys = this.takeOffers(peer, state, nowMs - delayMs);
    if (keys.length > 0) {
      state.unwantedOffers++;
      send(peer, 'have', keys, effects);
    }
    const waitMs = keys.length === MAX_HASHES_PER_MESSAGE ? OFFER_DELAY_MS : delayMs;
    return (state.offerDueAtMs = state.cursor < this.pool.txs.end ? nowMs + waitMs : Infinity);
  }

  /** Returns the keys to offer, of transactions pooled by `latestMs`, and moves the peer's cursor past them. */
  private takeOffers(peer: PeerId, state: HashPeer, latestMs: number): string[] {
    const keys: string[] = [];
    if (state.cursor === this.pool.txs.end) return keys;
    state.cursor = this.pool.txs.scan(state.cursor, (entry) => {
      if (entry.fromClient || entry.senders.includes(peer)) return true;
      return entry.pooledAtMs <= latestMs && keys.length < MAX_HASHES_PER_MESSAGE && keys.push(entry.key) > 0;
    });
    return keys;
  }
}

function send(peer: PeerId, kind: compact.TxHashes['kind'], keys: string[], effects: MempoolEffect[]): void {
  const messages: Buffer[] = [];
  for (let at = 0; at < keys.length; at += MAX_HASHES_PER_MESSAGE) {
    const value = Buffer.from(keys.slice(at, at + MAX_HASHES_PER_MESSAGE).join(''), 'latin1');
    messages.push(compact.TxHashes.encode({ kind, value }));
  }
  effects.push({ kind: 'send', peers: [peer], channel: Channel.txHashes, messages });
}
