import { framedTxBytes } from '@encke/chain';
import { Channel, type PeerId } from '@encke/messages';
import { mempool } from '@encke/proto';
import type { Entry, Pool } from './pool.ts';
import type { MempoolEffect, MempoolSettings } from './protocol.ts';
import type { Relay } from './relay.ts';

/** A peer refuses a message over its own `max_tx_bytes`, which it doesn't tell, so batches stay far below usual ones. */
const BATCH_BYTES = 16 * 1024;
/** What may be queued for a peer before its queue has to drain. */
const WINDOW_BYTES = 256 * 1024;
const MAX_REMEMBERED_PEERS = 4096;

interface Listener {
  persistent: boolean;
  unconditional: boolean;
  /** The sequence number of the first entry that it has not been offered. */
  cursor: number;
  /** The sequence number of the first entry that was pooled during this connection. */
  joinedAt: number;
  /** Entries that it is still to be sent again. */
  repeats: Set<Entry>;
  queuedBytes: number;
}

/** Sends transactions to peers, each at its own pace: all of them to CometBFT, and to Encke what `Relay` leaves. */
export class Gossip {
  /** The peers that keep up and are within the limits on connections. */
  served: PeerId[] = [];
  private readonly listeners = new Map<PeerId, Listener>();
  /**
   * Consensus and the network tell of a peer in either order. Consensus tells only of changes, so the same news twice
   * is about a new connection, and must outlast the `peerDown` that is still to come for the old one.
   */
  private readonly keepingUp = new Map<PeerId, 'this connection' | 'the next'>();

  constructor(
    private readonly settings: MempoolSettings,
    private readonly pool: Pool,
    private readonly relay: Relay,
  ) {}

  addPeer(peer: PeerId, persistent: boolean): void {
    const unconditional = this.settings.unconditionalPeers.includes(peer);
    this.listeners.set(peer, {
      persistent,
      unconditional,
      cursor: 0,
      joinedAt: this.pool.end,
      repeats: new Set(),
      queuedBytes: 0,
    });
  }

  removePeer(peer: PeerId): void {
    this.listeners.delete(peer);
    if (this.keepingUp.get(peer) === 'the next') this.keepingUp.set(peer, 'this connection');
    else this.keepingUp.delete(peer);
  }

  setLag(peer: PeerId, lags: boolean): void {
    if (this.keepingUp.size >= MAX_REMEMBERED_PEERS) {
      for (const known of this.keepingUp.keys()) if (!this.listeners.has(known)) this.keepingUp.delete(known);
    }
    if (lags) this.keepingUp.delete(peer);
    else this.keepingUp.set(peer, this.keepingUp.has(peer) ? 'the next' : 'this connection');
  }

  drained(peer: PeerId): void {
    const listener = this.listeners.get(peer);
    if (listener) listener.queuedBytes = 0;
  }

  /** Offers entries again: by hash to Encke, and whole, in the next `spread`, to CometBFT. */
  repeat(entries: Entry[], effects: MempoolEffect[]): void {
    for (const peer of this.served) {
      const listener = this.listeners.get(peer);
      // A peer that is too slow for the last step skips this one.
      if (!listener || listener.repeats.size > 0) continue;
      // A sender has the transaction, unless it has restarted since.
      const mayLack = ({ sequence, senders }: Entry) => sequence < listener.joinedAt || !senders.includes(peer);
      const due = entries.filter((entry) => entry.sequence < listener.cursor && mayLack(entry));
      if (this.relay.requestedBy(peer)) this.relay.offerAgain(peer, due, effects);
      else listener.repeats = new Set(due);
    }
  }

  /** Sends what is due. Peers that are due the same transactions share one encoding. */
  spread(effects: MempoolEffect[]): void {
    const groups: { peers: PeerId[]; txs: Buffer[] }[] = [];
    const full: PeerId[] = [];
    this.served = [];
    let persistentRoom = this.settings.experimentalMaxGossipConnectionsToPersistentPeers || Infinity;
    let otherRoom = this.settings.experimentalMaxGossipConnectionsToNonPersistentPeers || Infinity;
    for (const [peer, listener] of this.listeners) {
      if (!this.keepingUp.has(peer)) continue;
      if (!listener.unconditional && (listener.persistent ? persistentRoom-- : otherRoom--) <= 0) continue;
      this.served.push(peer);
      const requested = this.relay.requestedBy(peer);
      const hasAll = listener.cursor === this.pool.end && (requested ?? listener.repeats).size === 0;
      if (hasAll || listener.queuedBytes >= WINDOW_BYTES) continue;
      const txs = this.advance(peer, listener, requested);
      const group = groups.find((each) => each.txs.length === txs.length && each.txs.every((tx, i) => tx === txs[i]));
      if (group) group.peers.push(peer);
      else if (txs.length > 0) groups.push({ peers: [peer], txs });
      if (listener.queuedBytes >= WINDOW_BYTES) full.push(peer);
    }
    for (const { peers, txs } of groups) {
      effects.push({ kind: 'send', peers, channel: Channel.mempool, messages: this.encode(txs) });
    }
    for (const peer of full) effects.push({ kind: 'drain', peer });
  }

  private advance(peer: PeerId, listener: Listener, requested: Set<Entry> | undefined): Buffer[] {
    const txs: Buffer[] = [];
    const take = ({ tx }: Entry): boolean => {
      if (listener.queuedBytes >= WINDOW_BYTES) return false;
      // CometBFT disconnects whoever gossips an empty transaction. An entry that has left the pool is empty too.
      if (tx.length === 0) return true;
      listener.queuedBytes += framedTxBytes(tx.length);
      return txs.push(tx) > 0;
    };
    const older = requested ?? listener.repeats;
    for (const entry of older) {
      if (!take(entry)) break;
      older.delete(entry);
    }
    listener.cursor = this.pool.scan(
      listener.cursor,
      (entry) => (requested && !entry.fromClient) || entry.senders.includes(peer) || take(entry),
    );
    return txs;
  }

  private encode(all: Buffer[]): Buffer[] {
    const limit = Math.min(BATCH_BYTES, this.settings.maxTxBytes);
    const batches: Buffer[][] = [];
    let bytes = Infinity;
    for (const tx of all) {
      const framed = framedTxBytes(tx.length);
      if (bytes + framed > limit) {
        batches.push([]);
        bytes = 0;
      }
      batches.at(-1)!.push(tx);
      bytes += framed;
    }
    return batches.map((txs) => mempool.Message.encode({ kind: 'txs', value: { txs } }));
  }
}
