import type { PeerView, RoundView, VotesView } from '@encke/messages';
import { SignedType } from '@encke/proto';
import type { Height } from '../algorithm/height.ts';
import type { PeerState } from '../gossip/peer-state.ts';
import type { VoteSet } from '../algorithm/vote-set.ts';

const votesView = (set: VoteSet): VotesView => ({ votes: set.byIndex(), majority: set.twoThirdsMajority });

function peerView(h: Height, peer: PeerState): PeerView {
  const { id, height, round, step, hasProposal, parts } = peer;
  const voters = (type: number) => {
    const { has } = peer.knownVotes({ height, round, type });
    return h.validators.validators.map((_, index) => has.has(index));
  };
  const votes = height === h.number && {
    prevotes: voters(SignedType.prevote),
    precommits: voters(SignedType.precommit),
  };
  const held = parts && Array.from({ length: parts.header.total }, (_, index) => parts.has.has(index));
  return { peer: id, height, round, step, hasProposal, parts: held, ...votes };
}

export function viewOf(h: Height, peers: PeerState[]): RoundView {
  const rounds = [...h.rounds.values()].sort((a, b) => a.number - b.number);
  return {
    height: h.number,
    round: h.round.number,
    step: h.publicStep,
    startTime: h.startTime,
    commitTime: h.decision?.time,
    validators: h.validators,
    lastValidators: h.state.lastValidators,
    proposal: h.round.proposal,
    proposalBlockId: h.proposalBlock?.parts.bytes && h.proposalBlock.blockId,
    locked: h.locked,
    valid: h.valid,
    commitRound: h.decision?.round.number,
    rounds: rounds.map(({ number, prevotes, precommits }) => ({
      round: number,
      prevotes: votesView(prevotes),
      precommits: votesView(precommits),
    })),
    lastCommit: h.lastCommit && votesView(h.lastCommit),
    peers: peers.map((peer) => peerView(h, peer)),
  };
}
