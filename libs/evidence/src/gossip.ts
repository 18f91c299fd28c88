import { type ChainState, evidenceHeight, isExpired, nextHeight } from '@encke/chain';
import { Channel, type PeerId } from '@encke/messages';
import type { Evidence } from '@encke/proto';
import type { PendingEntry } from './pending-evidence.ts';
import type { EvidenceEmit } from './protocol.ts';

/** The channel's limit on a message, and about what may be queued for a peer at once. */
const MAX_MESSAGE_BYTES = 1024 * 1024;
/** Only consensus knows peers' heights. It is asked again while some peer can't yet verify some evidence. */
const RETRY_MS = 1000;

interface EvidencePeer {
  has: WeakSet<PendingEntry>;
  draining: boolean;
}

/** The height that a peer must have committed to verify the evidence. CometBFT drops whoever sends it earlier. */
function neededHeight(evidence: Evidence): number {
  if (evidence.kind === 'duplicateVote') return evidenceHeight(evidence);
  return (evidence.value.conflictingBlock?.signedHeader?.header?.height ?? 0) + 1;
}

/** Sends each pending evidence once to each peer, when that peer can verify it. */
export class EvidenceGossip {
  private readonly peers = new Map<PeerId, EvidencePeer>();

  constructor(private readonly emit: EvidenceEmit) {}

  addPeer(peer: PeerId): void {
    this.peers.set(peer, { has: new WeakSet(), draining: false });
  }

  removePeer(peer: PeerId): void {
    this.peers.delete(peer);
  }

  receivedFrom(peer: PeerId, entry: PendingEntry): void {
    this.peers.get(peer)?.has.add(entry);
  }

  drained(peer: PeerId): void {
    const peerState = this.peers.get(peer);
    if (peerState) peerState.draining = false;
  }

  /** Starts a round of gossip, by asking for the peers' heights. */
  schedule(): void {
    if (this.peers.size > 0) this.emit({ kind: 'askPeerHeights', delayMs: 0 });
  }

  broadcast(entries: PendingEntry[], state: ChainState, heights: Map<PeerId, number>): void {
    const live = entries.filter(
      ({ evidence, message }) => message.length <= MAX_MESSAGE_BYTES && !isExpired(state, evidence),
    );
    let mustRetry = false;
    for (const [peer, peerState] of this.peers) {
      if (peerState.draining) continue;
      const height = heights.get(peer) ?? 0;
      const messages: Buffer[] = [];
      let bytes = 0;
      for (const entry of live.filter((each) => !peerState.has.has(each))) {
        // For a peer that is ahead, evidence may have expired in time too.
        const age = height - evidenceHeight(entry.evidence);
        const mayBeExpired = height > nextHeight(state) && age > state.params.evidence.maxAgeNumBlocks;
        if (height <= neededHeight(entry.evidence) || mayBeExpired) {
          mustRetry = true;
        } else if (bytes < MAX_MESSAGE_BYTES) {
          peerState.has.add(entry);
          messages.push(entry.message);
          bytes += entry.message.length;
        }
      }
      if (messages.length === 0) continue;
      peerState.draining = true;
      this.emit({ kind: 'send', peers: [peer], channel: Channel.evidence, messages });
      this.emit({ kind: 'drain', peer });
    }
    if (mustRetry) this.emit({ kind: 'askPeerHeights', delayMs: RETRY_MS });
  }
}
