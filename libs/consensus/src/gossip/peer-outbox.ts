import type { PeerId } from '@encke/messages';
import { consensus } from '@encke/proto';
import type { GossipContext } from './effects.ts';
import { CHANNEL_OF } from './wire.ts';

/** How much is sent on a channel before waiting for it to drain. Two such batches may be in flight. */
const BATCH_BYTES = 512 * 1024;

interface ChannelQueue {
  queued: Buffer[];
  bytesInBatch: number;
  batchesInFlight: number;
}

/** Gathers one input's messages to a peer, and keeps gossip from running ahead of what the peer reads. */
export class PeerOutbox {
  private readonly queues = new Map<number, ChannelQueue>();

  constructor(
    private readonly context: GossipContext,
    private readonly peer: PeerId,
  ) {}

  hasRoom(kind: consensus.Message['kind']): boolean {
    const queue = this.queueOf(CHANNEL_OF[kind]);
    return queue.batchesInFlight < 2 && queue.bytesInBatch < BATCH_BYTES;
  }

  add(message: consensus.Message, bytes = consensus.Message.encode(message)): void {
    this.addEncoded(CHANNEL_OF[message.kind], bytes);
  }

  addEncoded(channel: number, bytes: Buffer): void {
    const queue = this.queueOf(channel);
    queue.queued.push(bytes);
    queue.bytesInBatch += bytes.length;
  }

  /** Emits the messages. Returns true if that made room for more. */
  flush(): boolean {
    let madeRoom = false;
    for (const [channel, queue] of this.queues) {
      if (queue.queued.length === 0) continue;
      this.context.emit({ kind: 'send', peer: this.peer, channel, messages: queue.queued });
      queue.queued = [];
      if (queue.bytesInBatch < BATCH_BYTES) continue;
      this.context.emit({ kind: 'drain', peer: this.peer, channel });
      queue.bytesInBatch = 0;
      if (++queue.batchesInFlight < 2) madeRoom = true;
    }
    return madeRoom;
  }

  drained(channel: number): void {
    const queue = this.queueOf(channel);
    // An answer about the peer's previous connection finds nothing in flight.
    if (queue.batchesInFlight > 0) queue.batchesInFlight--;
  }

  private queueOf(channel: number): ChannelQueue {
    let queue = this.queues.get(channel);
    if (!queue) this.queues.set(channel, (queue = { queued: [], bytesInBatch: 0, batchesInFlight: 0 }));
    return queue;
  }
}
