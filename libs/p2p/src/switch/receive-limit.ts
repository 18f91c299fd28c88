import { Disconnected } from '@encke/secret-connection';

export const MAX_BUFFERED_BYTES = 256 * 1024 * 1024;

interface BufferingPeer {
  outbound: boolean;
  connection: { close(reason: unknown): void };
}

/** Bounds, over all peers, the messages that have arrived in part or that wait for a reactor. */
export class ReceiveLimit {
  /** In the order in which the peers began to buffer. */
  private readonly bytesByPeer = new Map<BufferingPeer, number>();
  private bytes = 0;

  report(peer: BufferingPeer, bytes: number): void {
    this.set(peer, bytes);
    while (this.bytes > MAX_BUFFERED_BYTES) {
      const largest = this.peerToDrop();
      this.set(largest, 0);
      const reason = `peers' unfinished messages are over ${MAX_BUFFERED_BYTES} bytes in all, and its own are the largest`;
      largest.connection.close(new Disconnected(reason));
    }
  }

  private set(peer: BufferingPeer, bytes: number): void {
    this.bytes += bytes - (this.bytesByPeer.get(peer) ?? 0);
    if (bytes > 0) this.bytesByPeer.set(peer, bytes);
    else this.bytesByPeer.delete(peer);
  }

  /**
   * Picks the peer with the most bytes, so peers that only vote are safe. The outbound peer that began first is spared,
   * or else several peers that each send a huge block would all be cut off just before its end.
   */
  private peerToDrop(): BufferingPeer {
    const largestFirst = [...this.bytesByPeer].sort((a, b) => b[1] - a[1]).map(([peer]) => peer);
    const spared = [...this.bytesByPeer.keys()].find(({ outbound }) => outbound);
    return largestFirst.find((peer) => peer !== spared) ?? largestFirst[0]!;
  }
}
