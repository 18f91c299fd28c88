import { type ChainState, evidenceHeight, isExpired, nextHeight } from '@encke/chain';
import { Channel, type PeerId } from '@encke/messages';
import type { Evidence } from '@encke/proto';
import type { Piece } from './pending.ts';
import type { Emit } from './protocol.ts';

/** The channel's limit on a message, and about what may be queued for a peer at once. */
const MAX_MESSAGE_BYTES = 1024 * 1024;
/** Only consensus knows where peers stand. It is asked again for as long as one of them is too low for some evidence. */
const RETRY_MS = 1000;

interface Listener {
  has: WeakSet<Piece>;
  draining: boolean;
}

/** The height that a peer must have committed to verify the evidence. CometBFT drops whoever sends it earlier. */
function neededHeight(evidence: Evidence): number {
  if (evidence.kind === 'duplicateVote') return evidenceHeight(evidence);
  return (evidence.value.conflictingBlock?.signedHeader?.header?.height ?? 0) + 1;
}

/** Sends each piece of pending evidence once to each peer, when that peer can verify it. */
export class Gossip {
  private readonly listeners = new Map<PeerId, Listener>();

  constructor(private readonly emit: Emit) {}

  addPeer(peer: PeerId): void {
    this.listeners.set(peer, { has: new WeakSet(), draining: false });
  }

  removePeer(peer: PeerId): void {
    this.listeners.delete(peer);
  }

  heardFrom(peer: PeerId, piece: Piece): void {
    this.listeners.get(peer)?.has.add(piece);
  }

  drained(peer: PeerId): void {
    const listener = this.listeners.get(peer);
    if (listener) listener.draining = false;
  }

  /** Something may have come due. */
  wake(): void {
    if (this.listeners.size > 0) this.emit({ kind: 'askPeerHeights', delayMs: 0 });
  }

  spread(pieces: Piece[], state: ChainState, heights: Map<PeerId, number>): void {
    const live = pieces.filter(
      ({ evidence, message }) => message.length <= MAX_MESSAGE_BYTES && !isExpired(state, evidence),
    );
    let someoneWaits = false;
    for (const [peer, listener] of this.listeners) {
      if (listener.draining) continue;
      const height = heights.get(peer) ?? 0;
      const messages: Buffer[] = [];
      let bytes = 0;
      for (const piece of live.filter((each) => !listener.has.has(each))) {
        // For a peer that is ahead, evidence may have expired in time too.
        const age = height - evidenceHeight(piece.evidence);
        const mayBeExpired = height > nextHeight(state) && age > state.params.evidence.maxAgeNumBlocks;
        if (height <= neededHeight(piece.evidence) || mayBeExpired) {
          someoneWaits = true;
        } else if (bytes < MAX_MESSAGE_BYTES) {
          listener.has.add(piece);
          messages.push(piece.message);
          bytes += piece.message.length;
        }
      }
      if (messages.length === 0) continue;
      listener.draining = true;
      this.emit({ kind: 'send', peers: [peer], channel: Channel.evidence, messages });
      this.emit({ kind: 'drain', peer });
    }
    if (someoneWaits) this.emit({ kind: 'askPeerHeights', delayMs: RETRY_MS });
  }
}
