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
/** A peer that has asked for nothing of this many offers in a row has other sources, and its offers wait longer. */
const MAX_UNWANTED_OFFERS = 8;
const LAZY_OFFER_DELAY_MS = 500;
const MAX_HASHES_PER_MESSAGE = 8192;
const MAX_REQUESTS_PER_PEER = 65_536;

interface Partner {
  /** The sequence number of the first entry that it has not been offered. */
  cursor: number;
  requested: Set<Entry>;
  unwantedOffers: number;
  offerDueAtMs: number;
}

/**
 * Gossip between Encke nodes. Only the node that got a transaction from a client sends its bytes unasked. The
 * others offer its hash, and a peer that lacks it asks one of them.
 */
export class Relay {
  private readonly partners = new Map<PeerId, Partner>();
  private readonly wants = new Wants();

  constructor(private readonly contents: Contents) {}

  addPeer(peer: PeerId): void {
    this.partners.set(peer, { cursor: 0, requested: new Set(), unwantedOffers: 0, offerDueAtMs: Infinity });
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
    const partner = this.partners.get(peer);
    if (!partner) return;
    const { requested } = partner;
    if (kind === 'want') {
      partner.unwantedOffers = 0;
      partner.offerDueAtMs = Math.min(partner.offerDueAtMs, nowMs + OFFER_DELAY_MS);
    }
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

  offerAgain(peer: PeerId, entries: Entry[], effects: MempoolEffect[]): void {
    const keys = entries.map(({ key }) => key);
    if (keys.length > 0) send(peer, 'have', keys, effects);
  }

  /** Sends the requests and offers that are due, and returns when the next are. Only `listeners` get gossip. */
  spread(listeners: PeerId[], nowMs: number, effects: MempoolEffect[]): number {
    this.wants.retry(nowMs, (key) => this.contents.lacks(key));
    for (const [peer, keys] of this.wants.takeRequests()) send(peer, 'want', keys, effects);

    let { dueAtMs } = this.wants;
    for (const peer of listeners) {
      const partner = this.partners.get(peer);
      if (partner) dueAtMs = Math.min(dueAtMs, this.offer(peer, partner, nowMs, effects));
    }
    return dueAtMs;
  }

  /** Sends the peer its offer if that is due, and returns when the next one is. */
  private offer(peer: PeerId, partner: Partner, nowMs: number, effects: MempoolEffect[]): number {
    if (partner.offerDueAtMs > nowMs && partner.offerDueAtMs < Infinity) return partner.offerDueAtMs;
    const delayMs = partner.unwantedOffers < MAX_UNWANTED_OFFERS ? OFFER_DELAY_MS : LAZY_OFFER_DELAY_MS;
    const keys = this.takeOffers(peer, partner, nowMs - delayMs);
    if (keys.length > 0) {
      partner.unwantedOffers++;
      send(peer, 'have', keys, effects);
    }
    const waitMs = keys.length === MAX_HASHES_PER_MESSAGE ? OFFER_DELAY_MS : delayMs;
    return (partner.offerDueAtMs = partner.cursor < this.contents.pool.end ? nowMs + waitMs : Infinity);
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
