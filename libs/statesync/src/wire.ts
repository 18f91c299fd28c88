import { ensure } from '@encke/chain';
import { Channel, type NodeContext, type PeerId } from '@encke/messages';
import { statesync } from '@encke/proto';

/** How many snapshots a node advertises, and how many it remembers of each peer. */
export const MAX_SNAPSHOTS_PER_PEER = 10;

export type NetworkRef = NodeContext['actors']['network'];

const CHANNEL_OF: Record<statesync.Message['kind'], number> = {
  snapshotsRequest: Channel.snapshot,
  snapshotsResponse: Channel.snapshot,
  chunkRequest: Channel.chunk,
  chunkResponse: Channel.chunk,
};

export function send(network: NetworkRef, peer: PeerId, message: statesync.Message): void {
  const channel = CHANNEL_OF[message.kind];
  network.tell({ kind: 'send', peers: [peer], channel, messages: [statesync.Message.encode(message)] });
}

/** Decodes a peer's message, and checks all that needs no knowledge of the sync. */
export function readMessage(channel: number, bytes: Buffer, maxChunks: number): statesync.Message {
  const message = statesync.Message.decode(bytes);
  const { kind, value } = message;
  ensure(CHANNEL_OF[kind] === channel, `a ${kind} came on channel ${channel}`);
  if (kind !== 'snapshotsRequest') ensure(value.height > 0, `a ${kind} has the height ${value.height}`);
  if (kind === 'snapshotsResponse') {
    ensure(value.hash.length > 0, 'a snapshot has no hash');
    ensure(
      value.chunks > 0 && value.chunks <= maxChunks,
      `a snapshot has ${value.chunks} chunks, and statesync.max_snapshot_chunks allows 1 to ${maxChunks}`,
    );
  }
  if (kind === 'chunkResponse') {
    ensure(value.missing === (value.chunk.length === 0), 'a chunk must be either missing or have contents');
  }
  return message;
}
