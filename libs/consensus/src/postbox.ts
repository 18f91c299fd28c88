import type { PeerId } from '@encke/messages';
import { consensus } from '@encke/proto';
import type { Turn } from './turn.ts';
import { CHANNEL_OF } from './wire.ts';

/** How much is sent on a channel before waiting for it to drain. Two such lots may be under way. */
const LOT_BYTES = 512 * 1024;

interface Lane {
  channel: number;
  queued: Buffer[];
  bytesInLot: number;
  lotsUnderWay: number;
}

/** Gathers a turn's messages to one peer, and keeps gossip from running ahead of what the peer reads. */
export class Postbox {
  private readonly lanes = new Map<number, Lane>();
  private hasPost = false;

  constructor(private readonly peer: PeerId) {}

  hasRoom(kind: consensus.Message['kind']): boolean {
    const lane = this.lane(CHANNEL_OF[kind]);
    return lane.lotsUnderWay < 2 && lane.bytesInLot < LOT_BYTES;
  }

  post(message: consensus.Message, bytes = consensus.Message.encode(message)): void {
    this.postOn(CHANNEL_OF[message.kind], bytes);
  }

  postOn(channel: number, bytes: Buffer): void {
    const lane = this.lane(channel);
    this.hasPost = true;
    lane.queued.push(bytes);
    lane.bytesInLot += bytes.length;
  }

  /** Emits the messages. Returns true if that made room for more. */
  flush(turn: Turn): boolean {
    if (!this.hasPost) return false;
    this.hasPost = false;
    let madeRoom = false;
    for (const lane of this.lanes.values()) {
      if (lane.queued.length === 0) continue;
      const { channel } = lane;
      turn.emit({ kind: 'send', peer: this.peer, channel, messages: lane.queued });
      lane.queued = [];
      if (lane.bytesInLot < LOT_BYTES) continue;
      turn.emit({ kind: 'drain', peer: this.peer, channel });
      lane.bytesInLot = 0;
      if (++lane.lotsUnderWay < 2) madeRoom = true;
    }
    return madeRoom;
  }

  drained(channel: number): void {
    const lane = this.lane(channel);
    // An answer about the peer's previous connection finds nothing under way.
    if (lane.lotsUnderWay > 0) lane.lotsUnderWay--;
  }

  private lane(channel: number): Lane {
    let lane = this.lanes.get(channel);
    if (!lane) this.lanes.set(channel, (lane = { channel, queued: [], bytesInLot: 0, lotsUnderWay: 0 }));
    return lane;
  }
}
