import { sha256Key } from '@encke/crypto';
import type { PeerId } from '@encke/messages';
import { abci } from '@encke/proto';
import { MAX_SNAPSHOTS_PER_PEER } from './wire.ts';

/** Room for one message of the largest size. */
const MAX_BYTES_PER_PEER = 4_000_000;
const MAX_REJECTIONS = 10_000;

export interface Offer {
  readonly key: string;
  readonly snapshot: abci.Snapshot;
  /** The connected peers that have it. */
  readonly peers: Set<PeerId>;
}

const bytesOf = ({ hash, metadata }: abci.Snapshot) => hash.length + metadata.length;

/** The snapshots that peers have offered, less those that the app ruled out. */
export class Offers {
  private readonly offers = new Map<string, Offer>();
  private readonly rejected = new Set<string>();
  /** Stays listed while it has no peer, since one may come back. */
  private chosen: Offer | undefined;

  /** With `knownOnly`, the peer can only join an offer that is already listed. */
  add(peer: PeerId, snapshot: abci.Snapshot, knownOnly: boolean): void {
    const encoded = abci.Snapshot.encode(snapshot);
    const key = sha256Key(encoded);
    if ([`peer ${peer}`, `format ${snapshot.format}`, key].some((name) => this.rejected.has(name))) return;
    const known = this.offers.get(key);
    if (known) return void known.peers.add(peer);
    const own = [...this.offers.values()].filter(({ peers }) => peers.has(peer));
    const bytes = own.reduce((sum, offer) => sum + bytesOf(offer.snapshot), bytesOf(snapshot));
    if (knownOnly || own.length >= MAX_SNAPSHOTS_PER_PEER || bytes > MAX_BYTES_PER_PEER) return;
    // Decoding the copy lets go of the batch in which the message came.
    this.offers.set(key, { key, snapshot: abci.Snapshot.decode(encoded), peers: new Set([peer]) });
  }

  /** Forgets the last choice, and chooses the highest snapshot, then the newest format, then the most peers. */
  chooseNext(): Offer | undefined {
    if (this.chosen) this.offers.delete(this.chosen.key);
    [this.chosen] = [...this.offers.values()].sort(
      (a, b) =>
        b.snapshot.height - a.snapshot.height || b.snapshot.format - a.snapshot.format || b.peers.size - a.peers.size,
    );
    return this.chosen;
  }

  removePeer(peer: PeerId): void {
    for (const offer of this.offers.values()) {
      offer.peers.delete(peer);
      if (offer.peers.size === 0 && offer !== this.chosen) this.offers.delete(offer.key);
    }
  }

  rejectPeer(peer: PeerId): void {
    this.reject(`peer ${peer}`);
    this.removePeer(peer);
  }

  rejectFormat(format: number): void {
    this.reject(`format ${format}`);
    for (const { key, snapshot } of this.offers.values()) if (snapshot.format === format) this.offers.delete(key);
  }

  rejectSnapshot({ key }: Offer): void {
    this.reject(key);
  }

  private reject(name: string): void {
    this.rejected.add(name);
    const [oldest] = this.rejected;
    if (this.rejected.size > MAX_REJECTIONS) this.rejected.delete(oldest!);
  }
}
