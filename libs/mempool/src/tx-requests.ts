import type { PeerId } from '@encke/messages';

/** How long a peer has to send what it offered, before the next is asked. */
const REQUEST_TIMEOUT_MS = 1000;
/** Further offers from a peer are ignored until some of these are settled. */
const MAX_OFFERS_PER_PEER = 32_768;

interface TxRequest {
  /** All who offered the transaction. The first is the one that was asked. */
  peers: PeerId[];
  askedAtMs: number;
}

/** Transactions that peers offered by hash. Each is asked of one peer at a time. */
export class TxRequests {
  /** In the order of asking. */
  private readonly wants = new Map<string, TxRequest>();
  private readonly offers = new Map<PeerId, number>();
  private requests = new Map<PeerId, string[]>();
  /** No later than when patience with some peer runs out. */
  dueAtMs = Infinity;

  offer(peer: PeerId, key: string, nowMs: number): void {
    const want = this.wants.get(key);
    if ((this.offers.get(peer) ?? 0) >= MAX_OFFERS_PER_PEER || want?.peers.includes(peer)) return;
    this.count(peer, 1);
    if (want) want.peers.push(peer);
    else this.ask(key, [peer], nowMs);
  }

  /** Forgets a transaction that has come, and returns the peers that are known to have it. */
  settle(key: string): PeerId[] {
    const peers = this.wants.get(key)?.peers ?? [];
    this.wants.delete(key);
    for (const peer of peers) this.count(peer, -1);
    return peers;
  }

  /** Turns to the next peer for each transaction that is overdue and still `lacking`. */
  retry(nowMs: number, lacking: (key: string) => boolean): void {
    if (nowMs < this.dueAtMs) return;
    for (const [key, { askedAtMs }] of this.wants) {
      if (nowMs < askedAtMs + REQUEST_TIMEOUT_MS) {
        this.dueAtMs = askedAtMs + REQUEST_TIMEOUT_MS;
        return;
      }
      const others = this.settle(key).slice(1);
      if (others.length === 0 || !lacking(key)) continue;
      for (const peer of others) this.count(peer, 1);
      this.ask(key, others, nowMs);
    }
    this.dueAtMs = Infinity;
  }

  /** What to ask of each peer, since the last call. */
  takeRequests(): Map<PeerId, string[]> {
    const { requests } = this;
    if (requests.size > 0) this.requests = new Map();
    return requests;
  }

  private ask(key: string, peers: PeerId[], nowMs: number): void {
    const [peer = ''] = peers;
    this.wants.set(key, { peers, askedAtMs: nowMs });
    this.dueAtMs = Math.min(this.dueAtMs, nowMs + REQUEST_TIMEOUT_MS);
    const keys = this.requests.get(peer) ?? [];
    this.requests.set(peer, keys);
    keys.push(key);
  }

  private count(peer: PeerId, change: number): void {
    const count = (this.offers.get(peer) ?? 0) + change;
    if (count > 0) this.offers.set(peer, count);
    else this.offers.delete(peer);
  }
}
