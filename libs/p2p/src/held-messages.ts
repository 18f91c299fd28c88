import { Disconnected } from './disconnected.ts';

export const MAX_HELD_BYTES = 256 * 1024 * 1024;

interface Holder {
  outbound: boolean;
  connection: { close(reason: unknown): void };
}

/** Bounds, over all peers, the messages that have arrived in part or that wait for a reactor. */
export class HeldMessages {
  /** In the order in which they began to hold any. */
  private readonly holders = new Map<Holder, number>();
  private bytes = 0;

  note(peer: Holder, bytes: number): void {
    this.set(peer, bytes);
    while (this.bytes > MAX_HELD_BYTES) {
      const greediest = this.greediest();
      this.set(greediest, 0);
      const reason = `peers' unfinished messages are over ${MAX_HELD_BYTES} bytes in all, and its own are the largest`;
      greediest.connection.close(new Disconnected(reason));
    }
  }

  private set(peer: Holder, bytes: number): void {
    this.bytes += bytes - (this.holders.get(peer) ?? 0);
    if (bytes > 0) this.holders.set(peer, bytes);
    else this.holders.delete(peer);
  }

  /**
   * The largest gives way, so peers that only vote are safe. The first among those that we dialled is spared, or else
   * several peers that each send a huge block would all be cut off just before its end.
   */
  private greediest(): Holder {
    const largestFirst = [...this.holders].sort((a, b) => b[1] - a[1]).map(([peer]) => peer);
    const spared = [...this.holders.keys()].find(({ outbound }) => outbound);
    return largestFirst.find((peer) => peer !== spared) ?? largestFirst[0]!;
  }
}
