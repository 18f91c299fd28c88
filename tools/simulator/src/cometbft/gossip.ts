// What CometBFT sends a peer, given where the peer says that it is. Each function marks what it returns as sent.
import { sameParts, splitIntoParts } from '@encke/chain';
import { Step } from '@encke/messages';
import { type consensus, type Part, SignedType } from '@encke/proto';
import type { MemoryChain } from '../runtime/memory-chain.ts';
import type { ModelPeerState } from './peer-state.ts';
import type { ModelRoundState } from './round-state.ts';
import { ModelVoteSet } from './votes.ts';
import { toBits } from './wire.ts';

/** The proposal of the round that both are in, and the parts of the one block that the peer is thought to collect. */
export function dataFor(peer: ModelPeerState, rs: ModelRoundState, chain: MemoryChain): consensus.Message[] {
  return [...proposalFor(peer, rs), ...currentPartsFor(peer, rs), ...storedPartsFor(peer, rs, chain)];
}

function proposalFor(peer: ModelPeerState, { height, round, proposal, votes }: ModelRoundState): consensus.Message[] {
  if (!proposal || peer.hasProposal || peer.height !== height || peer.round !== round) return [];
  peer.noteProposal(proposal);
  const messages: consensus.Message[] = [{ kind: 'proposal', value: { proposal } }];
  const pol = votes.prevotes(proposal.polRound);
  if (!pol) return messages;
  const prevotes = toBits(pol.size, pol.votes.keys());
  return [...messages, { kind: 'proposalPol', value: { height, polRound: pol.round, prevotes } }];
}

function currentPartsFor(peer: ModelPeerState, rs: ModelRoundState): consensus.Message[] {
  if (!rs.parts || !peer.parts || !sameParts(rs.parts.header, peer.parts.header)) return [];
  return unsent(rs.parts.parts.values(), peer.parts.has, rs);
}

/** A peer at an earlier height is sent the decided block even before it can know of it, but never beside another. */
function storedPartsFor(peer: ModelPeerState, rs: ModelRoundState, chain: MemoryChain): consensus.Message[] {
  const header = peer.height < rs.height ? chain.blockMeta(peer.height)?.blockId.partSetHeader : undefined;
  const bytes = chain.blockBytes(peer.height);
  if (!header || !bytes) return [];
  const { header: wanted, has } = (peer.parts ??= { header, has: new Set() });
  if (!sameParts(header, wanted) || has.size >= header.total) return [];
  return unsent(splitIntoParts(bytes, header.total).parts, has, peer);
}

function unsent(parts: Iterable<Part>, has: Set<number>, { height, round }: ModelPeerState | ModelRoundState) {
  const due = [...parts].filter(({ index }) => !has.has(index));
  for (const { index } of due) has.add(index);
  return due.map((part) => ({ kind: 'blockPart', value: { height, round, part } }) as const);
}

export function votesFor(peer: ModelPeerState, rs: ModelRoundState, chain: MemoryChain): consensus.Message[] {
  const messages: consensus.Message[] = [];
  for (const set of setsFor(peer, rs, chain)) {
    if (!set) continue;
    if (set.type === SignedType.precommit && set.majority) peer.expectCommit(set);
    const has = peer.votersOf(set);
    if (!has) continue;
    for (const [index, vote] of set.votes) {
      if (!has.has(index)) messages.push({ kind: 'vote', value: { vote } });
      has.add(index);
    }
  }
  return messages;
}

/** Within a height, a peer gets the votes of its own round and its POL round, and none that would make it skip. */
function setsFor(peer: ModelPeerState, rs: ModelRoundState, chain: MemoryChain): (ModelVoteSet | undefined)[] {
  if (peer.height === rs.height - 1) return [rs.lastCommit];
  if (peer.height !== rs.height) {
    const commit = peer.height < rs.height ? chain.seenCommit(peer.height) : undefined;
    const validators = chain.validators(peer.height);
    return [commit && validators && ModelVoteSet.ofCommit(commit, validators)];
  }
  const isInReach = peer.round <= rs.round;
  return [
    peer.step === Step.newHeight ? rs.lastCommit : undefined,
    rs.votes.prevotes(peer.pol.round),
    isInReach ? rs.votes.prevotes(peer.round) : undefined,
    isInReach && peer.step < Step.commit ? rs.votes.precommits(peer.round) : undefined,
  ];
}

/** The kinds of majority take turns, with one pause after each that is held and another after the last. */
export function nextQueryFor(peer: ModelPeerState, rs: ModelRoundState, chain: MemoryChain): consensus.Message[] {
  const { height, round, pol, catchUpCommit } = peer;
  const held = (set?: ModelVoteSet) =>
    set?.majority && set.height === height ? { round: set.round, type: set.type, blockId: set.majority } : undefined;
  const commit = catchUpCommit.round < 0 ? undefined : (chain.commit(height) ?? chain.seenCommit(height));
  const claims = [
    held(rs.votes.prevotes(round)),
    held(rs.votes.precommits(round)),
    held(rs.votes.prevotes(pol.round)),
    commit && { round: commit.round, type: SignedType.precommit, blockId: commit.blockId },
  ];
  const at = claims.findIndex((claim, index) => claim && index >= peer.nextQuery);
  const claim = claims[at];
  peer.nextQuery = at + 1;
  return claim ? [{ kind: 'voteSetMaj23', value: { height, ...claim } }] : [];
}
