import { framedTxBytes } from '@encke/chain';
import { Channel, type PeerId } from '@encke/messages';
import { mempool } from '@encke/proto';
import type { MempoolTx, TxList } from './tx-list.ts';
import type { MempoolEffect, MempoolSettings } from './protocol.ts';
import type { HashGossip } from './hash-gossip.ts';

/**
 * A peer refuses a message over its own `max_tx_bytes`, which we can't know, so a batch stays far below usual values.
 */
const BATCH_BYTES = 16 * 1024;
/** What may be queued for a peer before its queue has to drain. */
const WINDOW_BYTES = 256 * 1024;
const MAX_REMEMBERED_PEERS = 4096;

interface TxGossipPeer {
  persistent: boolean;
  unconditional: boolean;
  /** The sequence number of the first entry that has been neither sent to it nor skipped. */
  cursor: number;
  /** The sequence number of the first entry that was pooled during this connection. */
  joinedAt: number;
  /** Transactions that are still to be rebroadcast to it. */
  rebroadcasts: Set<MempoolTx>;
  queuedBytes: number;
}

/**
 * Sends whole transactions to each peer, as fast as its connection takes them. A CometBFT peer gets all of them. An
 * Encke peer gets those of this node's clients, and those that it asks for after an offer by `HashGossip`.
 */
export class TxGossip {
  /** The peers that keep up and are within the limits on connections. */
  activePeers: PeerId[] = [];
  private readonly peers = new Map<PeerId, TxGossipPeer>();
  /**
   * The peers that don't lag. `peerLags` comes from consensus and `peerDown` from the network, in either order.
   * Consensus reports only changes, so a second `lags: false` in a row means that the peer has reconnected. It is
   * kept as 'the next', so that the late `peerDown` of the old connection doesn't erase it.
   */
  private readonly keepingUp = new Map<PeerId, 'this connection' | 'the next'>();

  constructor(
    private readonly settings: MempoolSettings,
    private readonly txs: TxList,
    private readonly hashGossip: HashGossip,
  ) {}

  addPeer(peer: PeerId, persistent: boolean): void {
    const unconditional = this.settings.unconditionalPeers.includes(peer);
    this.peers.set(peer, {
      persistent,
      unconditional,
      cursor: 0,
      joinedAt: this.txs.end,
      rebroadcasts: new Set(),
      queuedBytes: 0,
    });
  }

  removePeer(peer: PeerId): void {
    this.peers.delete(peer);
    if (this.keepingUp.get(peer) === 'the next') this.keepingUp.set(peer, 'this connection');
    else this.keepingUp.delete(peer);
  }

  setLag(peer: PeerId, lags: boolean): void {
    if (this.keepingUp.size >= MAX_REMEMBERED_PEERS) {
      for (const known of this.keepingUp.keys()) if (!this.peers.has(known)) this.keepingUp.delete(known);
    }
    if (lags) this.keepingUp.delete(peer);
    else this.keepingUp.set(peer, this.keepingUp.has(peer) ? 'the next' : 'this connection');
  }

  drained(peer: PeerId): void {
    const state = this.peers.get(peer);
    if (state) state.queuedBytes = 0;
  }

  /** Offers entries again: by hash to Encke, and whole, in the next `sendDue`, to CometBFT. */
  rebroadcast(entries: MempoolTx[], effects: MempoolEffect[]): void {
    for (const peer of this.activePeers) {
      const state = this.peers.get(peer);
      // A peer that hasn't yet taken the previous rebroadcast skips this one.
      if (!state || state.rebroadcasts.size > 0) continue;
      // A sender has the transaction, unless it has restarted since.
      const mayLack = ({ sequence, senders }: MempoolTx) => sequence < state.joinedAt || !senders.includes(peer);
      const due = entries.filter((entry) => entry.sequence < state.cursor && mayLack(entry));
      if (this.hashGossip.hasPeer(peer)) this.hashGossip.offerAgain(peer, due, effects);
      else state.rebroadcasts = new Set(due);
    }
  }

  /** Sends what is due. Peers that are due the same transactions share one encoding. */
  sendDue(effects: MempoolEffect[]): void {
    const groups: { peers: PeerId[]; txs: Buffer[] }[] = [];
    const full: PeerId[] = [];
    this.activePeers = [];
    let persistentRoom = this.settings.experimentalMaxGossipConnectionsToPersistentPeers || Infinity;
    let otherRoom = this.settings.experimentalMaxGossipConnectionsToNonPersistentPeers || Infinity;
    for (const [peer, state] of this.peers) {
      if (!this.keepingUp.has(peer)) continue;
      if (!state.unconditional && (state.persistent ? persistentRoom-- : otherRoom--) <= 0) continue;
      this.activePeers.push(peer);
      const requested = this.hashGossip.requestedBy(peer);
      const hasAll = state.cursor === this.txs.end && (requested ?? state.rebroadcasts).size === 0;
      if (hasAll || state.queuedBytes >= WINDOW_BYTES) continue;
      const txs = this.takeDue(peer, state, requested);
      const group = groups.find((each) => each.txs.length === txs.length && each.txs.every((tx, i) => tx === txs[i]));
      if (group) group.peers.push(peer);
      else if (txs.length > 0) groups.push({ peers: [peer], txs });
      if (state.queuedBytes >= WINDOW_BYTES) full.push(peer);
    }
    for (const { peers, txs } of groups) {
      effects.push({ kind: 'send', peers, channel: Channel.mempool, messages: this.encode(txs) });
    }
    for (const peer of full) effects.push({ kind: 'drain', peer });
  }

  private takeDue(peer: PeerId, state: TxGossipPeer, requested: Set<MempoolTx> | undefined): Buffer[] {
    const txs: Buffer[] = [];
    const take = ({ tx }: MempoolTx): boolean => {
      if (state.queuedBytes >= WINDOW_BYTES) return false;
      // CometBFT disconnects whoever gossips an empty transaction. An entry that has left the pool is empty too.
      if (tx.length === 0) return true;
      state.queuedBytes += framedTxBytes(tx.length);
      return txs.push(tx) > 0;
    };
    const older = requested ?? state.rebroadcasts;
    for (const entry of older) {
      if (!take(entry)) break;
      older.delete(entry);
    }
    state.cursor = this.txs.scan(
      state.cursor,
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
