import { findValidator, hex, isBadData, isOverTwoThirds, proposerOf, sameBlockId, totalPower } from '@encke/chain';
import { Channel, type PeerId, Step } from '@encke/messages';
import { type consensus, SignedType, type Vote } from '@encke/proto';
import type { Metrics } from '@encke/telemetry';
import type { ConsensusInput, ConsensusObserver } from '../effects.ts';
import type { Height, Round } from '../algorithm/height.ts';
import type { VoteSet } from '../algorithm/vote-set.ts';
import { readMessage } from '../gossip/wire.ts';

/** CometBFT's: eight bounds from 0.1 s to 100 s. */
const DURATION_BUCKETS = Array.from({ length: 8 }, (_, index) => 0.1 * 1000 ** (index / 7));
const STEP_LABELS = new Map(
  Object.entries(Step).map(([name, step]): [number, string] => [step, name.replace(/^./, (c) => c.toUpperCase())]),
);

const status = (accepted: boolean) => ({ status: accepted ? 'accepted' : 'rejected' });
const powerOf = (set: VoteSet, vote: Vote) => set.validators.validators[vote.validatorIndex]?.votingPower ?? 0n;
const votesOf = (set: VoteSet) => set.byIndex().filter((vote) => vote !== undefined);
const shareOf = (set: VoteSet) =>
  Number(votesOf(set).reduce((sum, vote) => sum + powerOf(set, vote), 0n)) / Number(totalPower(set.validators));

/** The timestamp of the vote that made the set over two thirds, and that of the last if no vote is missing. */
function voteTimes(set: VoteSet): { quorum?: bigint; full?: bigint } {
  const votes = votesOf(set).sort((a, b) => Number(a.timestamp - b.timestamp));
  const total = totalPower(set.validators);
  let power = 0n;
  const quorum = votes.find((vote) => isOverTwoThirds((power += powerOf(set, vote)), total))?.timestamp;
  return { quorum, full: set.hasAll ? votes.at(-1)?.timestamp : undefined };
}

function holdsPart(h: Height | undefined, { height, part }: consensus.BlockPart): boolean {
  return h?.number === height && h.blocks.some(({ parts }) => parts.get(part.index)?.bytes.equals(part.bytes));
}

function define(metrics: Metrics) {
  const gauge = (name: string, help: string, ...labels: string[]) => metrics.gauge(`consensus_${name}`, help, labels);
  const counter = (name: string, help: string, ...labels: string[]) =>
    metrics.counter(`consensus_${name}`, help, labels);
  const delay = (name: string, what: string) =>
    gauge(name, `Seconds from the proposal to ${what}.`, 'proposer_address');
  return {
    rounds: gauge('rounds', 'The current round.'),
    roundTime: metrics.histogram('consensus_round_duration_seconds', 'Length of a round.', DURATION_BUCKETS),
    stepTime: metrics.histogram('consensus_step_duration_seconds', 'Length of a step.', DURATION_BUCKETS, ['step']),
    voted: gauge('round_voting_power_percent', 'Share of the power that has voted in the round, 0 to 1.', 'vote_type'),
    precommits: gauge('precommits_counted', 'Precommits for the last block when the pause after it ended.'),
    precommitShare: gauge('precommits_staking_percentage', 'Their share of the power, 0 to 1.'),
    quorumPrevote: delay('quorum_prevote_delay', 'prevotes of over two thirds'),
    fullPrevote: delay('full_prevote_delay', 'the prevotes of all'),
    quorumPrecommit: delay('quorum_precommit_delay', 'precommits of over two thirds'),
    created: counter('proposal_create_count', 'Blocks that this node has built.'),
    proposals: counter('proposal_receive_count', 'Proposals put to the app, by verdict.', 'status'),
    extensions: counter('vote_extension_receive_count', "Others' vote extensions, by verdict.", 'status'),
    lateVotes: counter('late_votes', 'Votes received for an earlier height or round.', 'vote_type'),
    duplicateVotes: counter('duplicate_vote', 'Votes received that were here already.'),
    peerParts: counter('block_parts', 'Block parts received from each connected peer.', 'peer_id'),
    parts: counter('block_gossip_parts_received', 'Block parts, by whether they were of use.', 'matches_current'),
    duplicateParts: counter('duplicate_block_part', 'Block parts received that were here already.'),
  };
}

/** Measures rounds, votes and gossip. It decodes votes and parts a second time, so that the core need not count. */
export class RoundMetrics implements ConsensusObserver {
  private readonly m: ReturnType<typeof define>;
  private readonly proposers = new Map<string, Buffer>();
  private arrivingParts: consensus.BlockPart[] = [];
  private h?: Height;
  private round?: { round: Round; proposer: Buffer; sinceMs: number };
  private step?: { step: number; round: Round; sinceMs: number };

  constructor(
    metrics: Metrics,
    private readonly measureBlock: (height: number) => void,
  ) {
    const m = (this.m = define(metrics));
    metrics.onScrape(() => {
      const round = this.h?.round;
      m.rounds.set(round?.number ?? 0);
      m.voted.set({ vote_type: 'prevote' }, round ? shareOf(round.prevotes) : 0);
      m.voted.set({ vote_type: 'precommit' }, round ? shareOf(round.precommits) : 0);
    });
  }

  before(input: ConsensusInput, h: Height | undefined): void {
    const { m } = this;
    switch (input.kind) {
      case 'received':
        return this.receive(input.peer, input.channel, input.messages, h);
      case 'peerDown':
        return m.peerParts.remove({ peer_id: input.peer });
      case 'blockBuilt':
        return m.created.inc();
      case 'proposalProcessed':
        return m.proposals.inc(status(input.accepted));
      case 'extensionVerified':
        return m.extensions.inc(status(input.accepted));
      default:
        return;
    }
  }

  after(input: ConsensusInput, h: Height | undefined): void {
    for (const part of this.arrivingParts.splice(0)) this.m.parts.inc({ matches_current: String(holdsPart(h, part)) });
    if (h !== this.h && input.kind === 'blockCommitted') this.measureBlock(input.height);
    if (h?.round !== this.step?.round || h?.publicStep !== this.step?.step) this.enterStep(h);
    this.h = h;
  }

  private receive(peer: PeerId, channel: number, messages: Buffer[], h: Height | undefined): void {
    if (channel !== Channel.consensusData && channel !== Channel.consensusVote) return;
    try {
      for (const bytes of messages) {
        const { kind, value } = readMessage(channel, bytes);
        if (kind === 'vote' && value.vote && h) this.receiveVote(value.vote, h);
        if (kind !== 'blockPart') continue;
        this.m.peerParts.inc({ peer_id: peer });
        if (holdsPart(h, value)) this.m.duplicateParts.inc();
        this.arrivingParts.push(value);
      }
    } catch (error) {
      // The core comes to the same message next, and drops the peer.
      if (!isBadData(error)) throw error;
    }
  }

  private receiveVote({ height, round, type, validatorIndex, blockId }: Vote, h: Height): void {
    if (height < h.number || (height === h.number && round < h.round.number)) {
      this.m.lateVotes.inc({ vote_type: type === SignedType.prevote ? 'prevote' : 'precommit' });
    }
    const set = height === h.number ? h.rounds.get(round)?.votes(type) : h.lastCommit;
    const held = set?.height === height && set.round === round && set.type === type && set.voteOf(validatorIndex);
    if (held && sameBlockId(held.blockId, blockId)) this.m.duplicateVotes.inc();
  }

  private enterStep(h: Height | undefined): void {
    const { m, step } = this;
    const nowMs = performance.now();
    if (step) m.stepTime.observe({ step: STEP_LABELS.get(step.step) }, (nowMs - step.sinceMs) / 1000);
    this.step = h && { step: h.publicStep, round: h.round, sinceMs: nowMs };
    if (h?.round === this.round?.round) return;
    if (h) this.endRound(h, nowMs);
    const begun = h && h.step !== Step.newHeight;
    this.round = begun ? { round: h.round, proposer: proposerOf(h.validators).address, sinceMs: nowMs } : undefined;
    const lastCommit = begun && h.lastCommit;
    if (!lastCommit) return;
    m.precommits.set(votesOf(lastCommit).length);
    m.precommitShare.set(shareOf(lastCommit));
  }

  private endRound({ validators }: Height, nowMs: number): void {
    if (!this.round) return;
    const { m } = this;
    const { round, proposer, sinceMs } = this.round;
    m.roundTime.observe((nowMs - sinceMs) / 1000);
    const prevotes = voteTimes(round.prevotes);
    const delays = [
      [m.quorumPrevote, prevotes.quorum],
      [m.fullPrevote, prevotes.full],
      [m.quorumPrecommit, voteTimes(round.precommits).quorum],
    ] as const;
    for (const [gauge, time] of delays) {
      if (time === undefined || !round.proposal) continue;
      gauge.set({ proposer_address: hex(proposer) }, Number(time - round.proposal.timestamp) / 1e9);
    }
    this.proposers.set(hex(proposer), proposer);
    for (const [label, address] of this.proposers) {
      if (findValidator(validators, address)) continue;
      this.proposers.delete(label);
      for (const [gauge] of delays) gauge.remove({ proposer_address: label });
    }
  }
}
