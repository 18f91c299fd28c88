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
} as const;

export type Reactor = 'consensus' | 'mempool' | 'evidence' | 'blocksync' | 'statesync';

export interface ChannelSpec {
  id: number;
  /** Who gets the channel's messages. */
  owner: Reactor | 'network';
  /** The channel's share of a busy connection. */
  priority: number;
  maxMessageBytes: number;
}

const MIB = 1024 * 1024;

export function channelSpecs(maxTxBytes: number): ChannelSpec[] {
  return [
    { id: Channel.blocksync, owner: 'blocksync', priority: 5, maxMessageBytes: MAX_BLOCK_BYTES + 5 },
    { id: Channel.consensusState, owner: 'consensus', priority: 6, maxMessageBytes: MIB },
    { id: Channel.consensusData, owner: 'consensus', priority: 10, maxMessageBytes: MIB },
    { id: Channel.consensusVote, owner: 'consensus', priority: 7, maxMessageBytes: MIB },
    { id: Channel.consensusVoteBits, owner: 'consensus', priority: 1, maxMessageBytes: MIB },
    { id: Channel.mempool, owner: 'mempool', priority: 5, maxMessageBytes: maxTxBytes + 12 },
    { id: Channel.evidence, owner: 'evidence', priority: 6, maxMessageBytes: MIB },
    { id: Channel.snapshot, owner: 'statesync', priority: 5, maxMessageBytes: 4_000_000 },
    { id: Channel.chunk, owner: 'statesync', priority: 3, maxMessageBytes: 16_000_000 },
    { id: Channel.pex, owner: 'network', priority: 1, maxMessageBytes: 64_000 },
  ];
}
