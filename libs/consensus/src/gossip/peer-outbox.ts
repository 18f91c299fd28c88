import type { PeerId } from '@encke/messages';
import { consensus } from '@encke/proto';
import type { Turn } from '../turn.ts';
import { CHANNEL_OF } from './wire.ts';

/** How much is sent on a channel before waiting for it to drain. Two such lots may be under way. */
const LOT_BYTES = 512 * 1024;

interface ChannelQueue {
  channel: number;
  queued: Buffer[];
  bytesInLot: number;
  lotsUnderWay: number;
}

/** Gathers a turn's messages to one peer, and keeps gossip from running ahead of what the peer reads. */
export class PeerOutbox {
  private readonly queues = new Map<number, ChannelQueue>();
  private hasPost = false;

  constructor(private readonly peer: PeerId) {}

  hasRoom(kind: consensus.Message['kind']): boolean {
    const queue = this.queue(CHANNEL_OF[kind]);
    return queue.lotsUnderWay < 2 && queue.bytesInLot < LOT_BYTES;
  }

  post(message: consensus.Message, bytes = consensus.Message.encode(message)): void {
    this.postOn(CHANNEL_OF[message.kind], bytes);
  }

  postOn(channel: number, bytes: Buffer): void {
    const queue = this.queue(channel);
    this.hasPost = true;
    queue.queued.push(bytes);
    queue.bytesInLot += bytes.length;
  }

  /** Emits the messages. Returns true if that made room for more. */
  flush(turn: Turn): boolean {
    if (!this.hasPost) return false;
    this.hasPost = false;
    let madeRoom = false;
    for (const queue of this.queues.values()) {
      if (queue.queued.length === 0) continue;
      const { channel } = queue;
      turn.emit({ kind: 'send', peer: this.peer, channel, messages: queue.queued });
      queue.queued = [];
      if (queue.bytesInLot < LOT_BYTES) continue;
      turn.emit({ kind: 'drain', peer: this.peer, channel });
      queue.bytesInLot = 0;
      if (++queue.lotsUnderWay < 2) madeRoom = true;
    }
    return madeRoom;
  }

  drained(channel: number): void {
    const queue = this.queue(channel);
    // An answer about the peer's previous connection finds nothing under way.
    if (queue.lotsUnderWay > 0) queue.lotsUnderWay--;
  }

  private queue(channel: number): ChannelQueue {
    let queue = this.queues.get(channel);
    if (!queue) this.queues.set(channel, (queue = { channel, queued: [], bytesInLot: 0, lotsUnderWay: 0 }));
    return queue;
  }
}
