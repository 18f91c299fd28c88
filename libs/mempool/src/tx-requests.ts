import type { PeerId } from '@encke/messages';

/** How long a peer has to send what it offered, before the next is asked. */
const REQUEST_TIMEOUT_MS = 1000;
/** Further offers from a peer are ignored until some of these have arrived or timed out. */
const MAX_OFFERS_PER_PEER = 32_768;

interface TxRequest {
  /** All who offered the transaction. The first is the one that was asked. */
  peers: PeerId[];
  askedAtMs: number;
}

/** This node's requests for transactions that peers offered by hash. Each goes to one peer at a time. */
export class TxRequests {
  /** In the order of asking. */
  private readonly requests = new Map<string, TxRequest>();
  private readonly offers = new Map<PeerId, number>();
  private unsent = new Map<PeerId, string[]>();
  /** No request times out before this time. */
  dueAtMs = Infinity;

  offer(peer: PeerId, key: string, nowMs: number): void {
    const request = this.requests.get(key);
    if ((this.offers.get(peer) ?? 0) >= MAX_OFFERS_PER_PEER || request?.peers.includes(peer)) return;
    this.count(peer, 1);
    if (request) request.peers.push(peer);
    else this.ask(key, [peer], nowMs);
  }

  /** Forgets a transaction that has come, and returns the peers that are known to have it. */
  remove(key: string): PeerId[] {
    const peers = this.requests.get(key)?.peers ?? [];
    this.requests.delete(key);
    for (const peer of peers) this.count(peer, -1);
    return peers;
  }

  /** Turns to the next peer for each transaction that is overdue and still `lacking`. */
  retry(nowMs: number, lacking: (key: string) => boolean): void {
    if (nowMs < this.dueAtMs) return;
    for (const [key, { askedAtMs }] of this.requests) {
      if (nowMs < askedAtMs + REQUEST_TIMEOUT_MS) {
        this.dueAtMs = askedAtMs + REQUEST_TIMEOUT_MS;
        return;
      }
      const others = this.remove(key).slice(1);
      if (others.length === 0 || !lacking(key)) continue;
      for (const peer of others) this.count(peer, 1);
      this.ask(key, others, nowMs);
    }
    this.dueAtMs = Infinity;
  }

  /** What to ask of each peer, since the last call. */
  takeRequests(): Map<PeerId, string[]> {
    const { unsent } = this;
    if (unsent.size > 0) this.unsent = new Map();
    return unsent;
  }

  private ask(key: string, peers: PeerId[], nowMs: number): void {
    const [peer = ''] = peers;
    this.requests.set(key, { peers, askedAtMs: nowMs });
    this.dueAtMs = Math.min(this.dueAtMs, nowMs + REQUEST_TIMEOUT_MS);
    const keys = this.unsent.get(peer) ?? [];
    this.unsent.set(peer, keys);
    keys.push(key);
  }

  private count(peer: PeerId, change: number): void {
    const count = (this.offers.get(peer) ?? 0) + change;
    if (count > 0) this.offers.set(peer, count);
    else this.offers.delete(peer);
  }
}
