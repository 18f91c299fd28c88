import { ensure } from '@encke/chain';
import { HASH_BYTES } from '@encke/crypto';
import { Channel, type PeerId } from '@encke/messages';
import { compact } from '@encke/proto';
import { type Contents, keysOf } from './contents.ts';
import type { Entry } from './pool.ts';
import type { MempoolEffect } from './protocol.ts';
import { Wants } from './wants.ts';

/** An offer waits this long, so that the bytes from the transaction's first node can get there before it. */
const OFFER_DELAY_MS = 20;
const MAX_HASHES_PER_MESSAGE = 8192;
const MAX_REQUESTS_PER_PEER = 65_536;

interface Partner {
  /** The sequence number of the first entry that it has not been offered. */
  cursor: number;
  requested: Set<Entry>;
}

/**
 * Gossip between Encke nodes. Only the node that got a transaction from a client sends its bytes unasked. The
 * others offer its hash, and a peer that lacks it asks one of them.
 */
export class Relay {
  private readonly partners = new Map<PeerId, Partner>();
  private readonly wants = new Wants();
  private offersDueAtMs = Infinity;
  private timerAtMs = Infinity;

  constructor(private readonly contents: Contents) {}

  addPeer(peer: PeerId): void {
    this.partners.set(peer, { cursor: 0, requested: new Set() });
  }

  removePeer(peer: PeerId): void {
    this.partners.delete(peer);
  }

  /** What the peer asked for and is still to get, or undefined for a peer that takes all transactions whole. */
  requestedBy(peer: PeerId): Set<Entry> | undefined {
    return this.partners.get(peer)?.requested;
  }

  receive(peer: PeerId, message: Buffer, nowMs: number): void {
    const { kind, value: hashes } = compact.TxHashes.decode(message);
    ensure(hashes.length % HASH_BYTES === 0, `a list of transaction hashes has ${hashes.length} bytes`);
    const requested = this.requestedBy(peer);
    if (!requested) return;
    for (const key of keysOf(hashes)) {
      const entry = this.contents.find(key);
      if (kind === 'want') {
        if (entry?.stage === 'pooled' && requested.size < MAX_REQUESTS_PER_PEER) requested.add(entry);
      } else if (entry) {
        entry.noteSender(peer);
      } else if (this.contents.lacks(key)) {
        this.wants.offer(peer, key, nowMs);
      }
    }
  }

  arrived(entry: Entry): void {
    for (const peer of this.wants.settle(entry.key)) entry.noteSender(peer);
  }

  timerRang(): void {
    this.timerAtMs = Infinity;
  }

  /** Sends the requests and offers that are due. `listeners` are the peers that get gossip at all. */
  spread(listeners: PeerId[], nowMs: number, effects: MempoolEffect[]): void {
    this.wants.retry(nowMs, (key) => this.contents.lacks(key));
    for (const [peer, keys] of this.wants.takeRequests()) send(peer, 'want', keys, effects);

    const isDue = nowMs >= this.offersDueAtMs;
    if (isDue) this.offersDueAtMs = Infinity;
    for (const peer of listeners) {
      const partner = this.partners.get(peer);
      if (!partner) continue;
      const keys = this.takeOffers(peer, partner, isDue ? nowMs - OFFER_DELAY_MS : -Infinity);
      if (keys.length > 0) send(peer, 'have', keys, effects);
      if (partner.cursor < this.contents.pool.end)
        this.offersDueAtMs = Math.min(this.offersDueAtMs, nowMs + OFFER_DELAY_MS);
    }

    const dueAtMs = Math.min(this.offersDueAtMs, this.wants.dueAtMs);
    if (dueAtMs >= this.timerAtMs) return;
    this.timerAtMs = dueAtMs;
    effects.push({ kind: 'relayTimer', delayMs: Math.ceil(dueAtMs - nowMs) });
  }

  /** Moves the cursor over what needs no offer, and over what was pooled by `latestMs`, whose keys it returns. */
  private takeOffers(peer: PeerId, partner: Partner, latestMs: number): string[] {
    const keys: string[] = [];
    if (partner.cursor === this.contents.pool.end) return keys;
    partner.cursor = this.contents.pool.scan(partner.cursor, (entry) => {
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
