import { checkBlockId, checkPart, checkProposal, checkVote, ensure, isVoteType, MAX_PARTS } from '@encke/chain';
import { Channel, Step } from '@encke/messages';
import { consensus } from '@encke/proto';

export const MAX_VALIDATORS = 10_000;
const WORD_BITS = 64;

export const CHANNEL_OF: Record<consensus.Message['kind'], number> = {
  newRoundStep: Channel.consensusState,
  newValidBlock: Channel.consensusState,
  hasVote: Channel.consensusState,
  voteSetMaj23: Channel.consensusState,
  proposal: Channel.consensusData,
  proposalPol: Channel.consensusData,
  blockPart: Channel.consensusData,
  vote: Channel.consensusVote,
  voteSetBits: Channel.consensusVoteBits,
};

export function toBitArray(bits: readonly boolean[]): consensus.BitArray {
  const elems = Array.from({ length: Math.ceil(bits.length / WORD_BITS) }, (_, word) =>
    bits.slice(word * WORD_BITS, (word + 1) * WORD_BITS).reduceRight((sum, bit) => (sum << 1n) | BigInt(bit), 0n),
  );
  return { bits: bits.length, elems };
}

/** The indexes below `end` of the bits that are set. A peer chooses the array, so the work must not follow its size. */
export function fromBitArray({ bits, elems }: consensus.BitArray, end = bits): Set<number> {
  const indexes = new Set<number>();
  const count = Math.min(bits, end);
  for (let start = 0; start < count; start += WORD_BITS / 2) {
    const word = elems[Math.floor(start / WORD_BITS)] ?? 0n;
    let half = Number(BigInt.asUintN(WORD_BITS / 2, word >> BigInt(start % WORD_BITS)));
    for (let index = start; half !== 0 && index < count; index++, half >>>= 1) if (half & 1) indexes.add(index);
  }
  return indexes;
}

function checkBitArray({ bits, elems }: consensus.BitArray, min: number, max: number): void {
  ensure(bits >= min && bits <= max, () => `a bit array has ${bits} bits, expected ${min} to ${max}`);
  ensure(elems.length === Math.ceil(bits / WORD_BITS), () => `a bit array of ${bits} bits has ${elems.length} words`);
}

function checkBody({ kind, value }: consensus.Message): void {
  if ('height' in value) ensure(value.height >= 0, 'a height is negative');
  if ('round' in value) ensure(value.round >= 0, 'a round is negative');
  if ('type' in value) ensure(isVoteType(value.type), 'a vote type is unknown');
  if ('blockId' in value) checkBlockId(value.blockId);
  switch (kind) {
    case 'newRoundStep':
      return ensure(
        value.step >= Step.newHeight && value.step <= Step.commit && value.lastCommitRound >= -1,
        'a step is out of range',
      );
    case 'newValidBlock':
      ensure(
        value.parts && value.parts.bits === value.partSetHeader.total,
        "a block's bit array doesn't match its parts",
      );
      return checkBitArray(value.parts, 1, MAX_PARTS);
    case 'proposal':
      return checkProposal(value.proposal);
    case 'proposalPol':
      ensure(value.polRound >= 0, 'a round is negative');
      return checkBitArray(value.prevotes, 1, MAX_VALIDATORS);
    case 'blockPart':
      return checkPart(value.part);
    case 'vote':
      ensure(value.vote, 'a vote message has no vote');
      return checkVote(value.vote);
    case 'hasVote':
      return ensure(value.index >= 0, 'a validator index is negative');
    case 'voteSetMaj23':
      return;
    case 'voteSetBits':
      return checkBitArray(value.votes, 0, MAX_VALIDATORS);
  }
}

/** Decodes a peer's message and checks all that needs no knowledge of the chain. Throws Invalid or DecodeError. */
export function readMessage(channel: number, bytes: Buffer): consensus.Message {
  // A vote is kept for its whole height, and must not hold on to the batch that it came in.
  const message = consensus.Message.decode(channel === Channel.consensusVote ? Buffer.from(bytes) : bytes);
  ensure(CHANNEL_OF[message.kind] === channel, () => `a ${message.kind} message came on channel ${channel}`);
  checkBody(message);
  return message;
}
