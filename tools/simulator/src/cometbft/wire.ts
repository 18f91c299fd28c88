import { checkBlockId, checkPart, checkProposal, checkVote, ensure, isVoteType } from '@encke/chain';
import { Channel, Step } from '@encke/messages';
import { consensus } from '@encke/proto';

const WORD_BITS = 64;

export function channelOf(kind: consensus.Message['kind']): number {
  if (kind === 'vote') return Channel.consensusVote;
  if (kind === 'voteSetBits') return Channel.consensusVoteBits;
  const isData = kind === 'proposal' || kind === 'proposalPol' || kind === 'blockPart';
  return isData ? Channel.consensusData : Channel.consensusState;
}

export function toBits(bits: number, indexes: Iterable<number>): consensus.BitArray {
  const elems = Array<bigint>(Math.ceil(bits / WORD_BITS)).fill(0n);
  for (const index of indexes) elems[Math.floor(index / WORD_BITS)]! |= 1n << BigInt(index % WORD_BITS);
  return { bits, elems };
}

export function fromBits({ bits, elems }: consensus.BitArray): Set<number> {
  const isSet = (index: number) => (elems[Math.floor(index / WORD_BITS)]! >> BigInt(index % WORD_BITS)) & 1n;
  return new Set([...Array(bits).keys()].filter(isSet));
}

const isWellFormed = ({ bits, elems }: consensus.BitArray) => elems.length === Math.ceil(bits / WORD_BITS);

/** Decodes a message, and throws Invalid at one for which CometBFT drops the peer. */
export function readMessage(bytes: Buffer, initialHeight: number): consensus.Message {
  const message = consensus.Message.decode(bytes);
  const { kind, value } = message;
  const expect = (holds: boolean) => ensure(holds, () => `a ${kind} message is malformed`);
  if ('round' in value) expect(value.height >= 0 && value.round >= 0);
  if ('type' in value) expect(isVoteType(value.type));
  if ('blockId' in value) checkBlockId(value.blockId);
  if (kind === 'proposal') checkProposal(value.proposal);
  else if (kind === 'blockPart') checkPart(value.part);
  else if (kind === 'hasVote') expect(value.index >= 0);
  else if (kind === 'voteSetBits') expect(isWellFormed(value.votes));
  else if (kind === 'proposalPol')
    expect(value.polRound >= 0 && value.prevotes.bits > 0 && isWellFormed(value.prevotes));
  else if (kind === 'newValidBlock') {
    const { parts, partSetHeader } = value;
    expect(!!parts?.bits && parts.bits === partSetHeader.total && isWellFormed(parts));
  } else if (kind === 'newRoundStep') {
    const { height, step, lastCommitRound } = value;
    expect(step >= Step.newHeight && step <= Step.commit);
    expect(height === initialHeight ? lastCommitRound === -1 : height > initialHeight && lastCommitRound >= 0);
  } else if (kind === 'vote') {
    ensure(value.vote, 'a vote message has no vote');
    checkVote(value.vote);
  }
  return message;
}
