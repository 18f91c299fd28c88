import { sha256Key } from '@encke/crypto';
import type { PeerId } from '@encke/messages';
import { abci } from '@encke/proto';
import { MAX_SNAPSHOTS_PER_PEER } from './wire.ts';

/** Room for one message of the largest size. */
const MAX_BYTES_PER_PEER = 4_000_000;
const MAX_REJECTIONS = 10_000;

export interface PooledSnapshot {
  readonly key: string;
  readonly snapshot: abci.Snapshot;
  /** The connected peers that have it. */
  readonly peers: Set<PeerId>;
}

const bytesOf = ({ hash, metadata }: abci.Snapshot) => hash.length + metadata.length;

/** The snapshots that peers have offered, less those that the app ruled out. */
export class SnapshotPool {
  private readonly snapshots = new Map<string, PooledSnapshot>();
  private readonly rejected = new Set<string>();
  /** The snapshot that is being tried. It stays in the pool while it has no peer, since one may come back. */
  private chosen: PooledSnapshot | undefined;

  /** With `knownOnly`, no snapshot is added, only the peer to one that is in the pool. */
  add(peer: PeerId, snapshot: abci.Snapshot, knownOnly: boolean): void {
    const encoded = abci.Snapshot.encode(snapshot);
    const key = sha256Key(encoded);
    if ([`peer ${peer}`, `format ${snapshot.format}`, key].some((name) => this.rejected.has(name))) return;
    const known = this.snapshots.get(key);
    if (known) return void known.peers.add(peer);
    const own = [...this.snapshots.values()].filter(({ peers }) => peers.has(peer));
    const bytes = own.reduce((sum, candidate) => sum + bytesOf(candidate.snapshot), bytesOf(snapshot));
    if (knownOnly || own.length >= MAX_SNAPSHOTS_PER_PEER || bytes > MAX_BYTES_PER_PEER) return;
    // The copy keeps no reference to the peer's batch of messages, which can then be freed.
    this.snapshots.set(key, { key, snapshot: abci.Snapshot.decode(encoded), peers: new Set([peer]) });
  }

  /** Forgets the last choice, and chooses the highest snapshot, then the newest format, then the most peers. */
  chooseNext(): PooledSnapshot | undefined {
    if (this.chosen) this.snapshots.delete(this.chosen.key);
    [this.chosen] = [...this.snapshots.values()].sort(
      (a, b) =>
        b.snapshot.height - a.snapshot.height || b.snapshot.format - a.snapshot.format || b.peers.size - a.peers.size,
    );
    return this.chosen;
  }

  removePeer(peer: PeerId): void {
    for (const candidate of this.snapshots.values()) {
      candidate.peers.delete(peer);
      if (candidate.peers.size === 0 && candidate !== this.chosen) this.snapshots.delete(candidate.key);
    }
  }

  rejectPeer(peer: PeerId): void {
    this.reject(`peer ${peer}`);
    this.removePeer(peer);
  }

  rejectFormat(format: number): void {
    this.reject(`format ${format}`);
    for (const { key, snapshot } of this.snapshots.values()) if (snapshot.format === format) this.snapshots.delete(key);
  }

  rejectSnapshot({ key }: PooledSnapshot): void {
    this.reject(key);
  }

  private reject(name: string): void {
    this.rejected.add(name);
    const [oldest] = this.rejected;
    if (this.rejected.size > MAX_REJECTIONS) this.rejected.delete(oldest!);
  }
}
