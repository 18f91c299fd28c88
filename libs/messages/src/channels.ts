import { MAX_BLOCK_BYTES } from '@encke/chain';

export const Channel = {
  pex: 0x00,
  consensusState: 0x20,
  consensusData: 0x21,
  consensusVote: 0x22,
  consensusVoteBits: 0x23,
  mempool: 0x30,
  evidence: 0x38,
  blocksync: 0x40,
  snapshot: 0x60,
  chunk: 0x61,
  // Only Encke nodes advertise these two.
  compactBlocks: 0xe0,
  txHashes: 0xe1,
} as const;

export type Reactor = 'consensus' | 'mempool' | 'evidence' | 'blocksync' | 'statesync';

export interface ChannelSpec {
  id: number;
  /** Who gets the channel's messages. */
  owner: Reactor | 'network';
  /** The channel's share of a busy connection. */
  priority: number;
  maxMessageBytes: number;
  /** A peer is disconnected once more than this waits to be sent to it. */
  maxQueuedBytes: number;
  /** Incoming messages are dropped if the owner stays congested, rather than hold up the peer's other channels. */
  lossy: boolean;
}

const MIB = 1024 * 1024;
export const MAX_COMPACT_BLOCK_BYTES = 4 * MIB;

export function channelSpecs(maxTxBytes: number): ChannelSpec[] {
  const table: [id: number, ChannelSpec['owner'], priority: number, maxMessage: number, maxQueued: number][] = [
    [Channel.blocksync, 'blocksync', 5, MAX_BLOCK_BYTES + 5, 512 * MIB],
    [Channel.consensusState, 'consensus', 6, MIB, 16 * MIB],
    [Channel.consensusData, 'consensus', 10, MIB, 256 * MIB],
    [Channel.consensusVote, 'consensus', 7, MIB, 64 * MIB],
    [Channel.consensusVoteBits, 'consensus', 1, MIB, 16 * MIB],
    [Channel.mempool, 'mempool', 5, maxTxBytes + 12, 64 * MIB + 2 * maxTxBytes],
    [Channel.evidence, 'evidence', 6, MIB, 64 * MIB],
    [Channel.snapshot, 'statesync', 5, 4_000_000, 64 * MIB],
    [Channel.chunk, 'statesync', 3, 16_000_000, 256 * MIB],
    [Channel.compactBlocks, 'consensus', 10, MAX_COMPACT_BLOCK_BYTES, 64 * MIB],
    [Channel.txHashes, 'mempool', 5, MIB, 16 * MIB],
    [Channel.pex, 'network', 1, 64_000, MIB],
  ];
  return table.map(([id, owner, priority, maxMessageBytes, maxQueuedBytes]) => {
    return { id, owner, priority, maxMessageBytes, maxQueuedBytes, lossy: owner === 'mempool' };
  });
}
