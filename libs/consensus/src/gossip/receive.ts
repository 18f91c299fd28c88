import { Channel } from '@encke/messages';
import type { Algorithm } from '../algorithm/algorithm.ts';
import type { Height } from '../algorithm/height.ts';
import type { CompactBlockReceiver } from './compact-block-receiver.ts';
import { readCompactBlock } from './compact-block.ts';
import type { GossipContext } from './effects.ts';
import type { MessageVerifier } from './message-verifier.ts';
import type { PeerGossip } from './peer-gossip.ts';
import { readMessage } from './wire.ts';

/** All that is made anew for each height. */
export interface CurrentHeight {
  h: Height;
  algorithm: Algorithm;
  messageVerifier: MessageVerifier;
  compactBlocks: CompactBlockReceiver;
}

/** Notes what a message shows of its sender, and passes on what it brings. Throws Invalid or DecodeError. */
export function receive(
  context: GossipContext,
  current: CurrentHeight | undefined,
  sender: PeerGossip,
  channel: number,
  bytes: Buffer,
): void {
  const { peer } = sender;
  if (channel === Channel.compactBlocks) {
    const compactBlock = readCompactBlock(bytes);
    if (compactBlock.height === peer.height) peer.noteCompactBlock(compactBlock.partSetHeader);
    return current?.compactBlocks.receive(peer.id, compactBlock);
  }
  const { kind, value } = readMessage(channel, bytes);
  switch (kind) {
    case 'newRoundStep':
      context.notifyGossip({ kind: 'peerAdvanced', peer: peer.id });
      return peer.noteStep(value);
    case 'newValidBlock':
      peer.noteBlock(value);
      return peer.lacksParts ? context.notifyGossip({ kind: 'peerWaits', peer: peer.id }) : undefined;
    case 'hasVote':
      return peer.noteHasVote(value, value.index);
    case 'proposalPol':
      return current && peer.notePol(value, current.h.validators.validators.length);
    case 'proposal':
      context.notifyGossip({ kind: 'peerAdvanced', peer: peer.id });
      peer.noteProposal(value.proposal);
      return current?.messageVerifier.receiveProposal(peer.id, value.proposal);
    case 'blockPart': {
      peer.notePart(value);
      // A part that fits no block is no offence: the round may have changed while it was on its way.
      const block = value.height === current?.h.number ? current.algorithm.addPart(value.part) : undefined;
      return block && current?.compactBlocks.partAdded(block);
    }
    case 'vote':
      if (!value.vote) return;
      peer.noteVote(value.vote);
      return current?.messageVerifier.receiveVote(peer.id, value.vote);
    case 'voteSetMaj23':
      context.notifyGossip({ kind: 'peerWaits', peer: peer.id });
      return current && sender.answerMaj23(current.h, value);
    case 'voteSetBits':
      context.notifyGossip({ kind: 'peerWaits', peer: peer.id });
      return current && sender.applyVoteSetBits(current.h, value);
  }
}
