import { findValidator, isBadData, NANOS_PER_MS } from '@encke/chain';
import { Channel, type PeerId, type RoundEvent, type RoundView, Step } from '@encke/messages';
import { Block, type compact, type consensus, SignedType } from '@encke/proto';
import { Actions, type Settings } from './algorithm/actions.ts';
import { CatchupCache, type CatchupStore } from './gossip/catchup-cache.ts';
import type { ConsensusTimeout, Answer, ConsensusEffect, ConsensusInput, WalRecord } from './effects.ts';
import type { PeerGossip } from './gossip/peer-gossip.ts';
import { Gossip } from './gossip/gossip.ts';
import { Height, type Origin } from './algorithm/height.ts';
import { MessageVerifier } from './gossip/message-verifier.ts';
import { readCompactBlock } from './gossip/compact-block.ts';
import { PartSet } from './algorithm/part-set.ts';
import type { PeerState } from './gossip/peer-state.ts';
import { restore } from './wal/replay.ts';
import { applyRules, resume } from './algorithm/rules.ts';
import { Turn } from './turn.ts';
import { viewOf } from './monitoring/view.ts';
import { VoteSet } from './algorithm/vote-set.ts';
import { readMessage } from './gossip/wire.ts';

/**
 * Consensus as a state machine. An input changes what is known, the rules fire on that, and gossip tells the peers.
 * It has no clock, signer, socket or disk: `driver.ts` carries out the effects.
 */
export class ConsensusCore {
  /** Undefined while the node catches up. */
  private current?: { h: Height; intake: MessageVerifier };
  private watched = new Set<RoundEvent['name']>();
  private comparing = false;
  private readonly catchup: CatchupCache;
  private readonly gossip: Gossip;

  constructor(
    private readonly settings: Settings,
    history: CatchupStore,
  ) {
    this.catchup = new CatchupCache(history);
    this.gossip = new Gossip(this.catchup, (h) => {
      const address = settings.ownAddress();
      return address !== undefined && findValidator(h.validators, address) !== undefined;
    });
  }

  get active(): boolean {
    return this.current !== undefined;
  }

  /** For observers, who only read it. */
  get height(): Height | undefined {
    return this.current?.h;
  }

  /** Whether a signature for this round would serve nobody any more. The last block still takes precommits. */
  isLongPast(height: number, round: number): boolean {
    const h = this.current?.h;
    return !h || height < h.number - 1 || (height === h.number && round < h.round.number - 1 && h.hasSigningHistory);
  }

  peerHeights(): { peer: PeerId; height: number }[] {
    return this.gossip.peers.map(({ id, height }) => ({ peer: id, height }));
  }

  view(): RoundView | undefined {
    return this.current && viewOf(this.current.h, this.gossip.peers);
  }

  handle(input: ConsensusInput, now: bigint): ConsensusEffect[] {
    const turn = new Turn(now, this.watched);
    this.take(turn, input);
    // What peers say of themselves is for gossip alone.
    const isForRules = input.kind !== 'received' || input.channel !== Channel.consensusState;
    if (this.current && isForRules) applyRules(this.current.h, this.actions(turn, this.current.h));
    this.current?.intake.rebuilder.proceed(turn);
    this.gossip.spread(turn, this.current?.h);
    if (!this.comparing && this.gossip.size > 0) {
      this.comparing = true;
      turn.emit({
        kind: 'scheduleTimeout',
        timeout: { name: 'queryMaj23' },
        delayMs: this.settings.config.peerQueryMaj23SleepDurationMs,
      });
    }
    return turn.effects;
  }

  private take(turn: Turn, input: ConsensusInput): void {
    switch (input.kind) {
      case 'start': {
        const { state, lastCommit, lastAppHash, records } = input;
        const precommits = lastCommit && VoteSet.ofCommit(lastCommit, state.lastValidators);
        return this.begin(
          turn,
          { state, lastCommit: precommits, appHashChanged: !lastAppHash?.equals(state.appHash) },
          turn.now,
          records,
        );
      }
      case 'pause':
        return (this.current = undefined);
      case 'watch':
        return void (this.watched = new Set(input.names));
      case 'peerUp':
        turn.asking.add(input.peer);
        return this.gossip.add(input.peer, input.channels.includes(Channel.compactBlocks));
      case 'peerDown':
        return this.forget(input.peer);
      case 'drained':
        turn.asking.add(input.peer);
        return this.gossip.feed(input.peer)?.outbox.drained(input.channel);
      case 'received':
        return this.blaming(turn, input.peer, () => {
          const feed = this.gossip.feed(input.peer);
          if (!feed) return;
          for (const bytes of input.messages) {
            if (input.channel === Channel.compactBlocks) this.receiveCompactBlock(feed.peer, readCompactBlock(bytes));
            else this.receive(turn, feed, readMessage(input.channel, bytes));
          }
        });
      case 'verifiedSlowly':
        return this.blaming(turn, input.signed.peer, () =>
          this.current?.intake.verifiedSlowly(turn, input.signed, input.valid),
        );
      case 'voteSigned':
        return this.current?.intake.addOwnVote(turn, input.vote);
      case 'timeout':
        return this.expire(turn, input.timeout);
      default:
        return this.answer(turn, input);
    }
  }

  private begin(turn: Turn, origin: Origin, lastCommitTime: bigint, records: WalRecord[] = []): void {
    const afterPause = lastCommitTime + BigInt(Math.round(this.settings.config.timeoutCommitMs)) * NANOS_PER_MS;
    const { lastBlockHeight, lastBlockTime: genesisTime } = origin.state;
    const h = new Height(origin, lastBlockHeight === 0 && genesisTime > afterPause ? genesisTime : afterPause);
    this.current = { h, intake: new MessageVerifier(h, this.settings) };
    restore(h, records);
    const act = this.actions(turn, h);
    act.publish('NewRoundStep');
    resume(h, act);
  }

  private receive(turn: Turn, feed: PeerGossip, { kind, value }: consensus.Message): void {
    const { peer } = feed;
    const { h, intake } = this.current ?? {};
    switch (kind) {
      case 'newRoundStep':
        turn.moved.add(peer.id);
        return peer.moved(value);
      case 'newValidBlock':
        peer.noteBlock(value);
        if (peer.parts && peer.parts.has.size < peer.parts.header.total) turn.asking.add(peer.id);
        return;
      case 'hasVote':
        return peer.noteVote(value, value.index);
      case 'proposalPol':
        return h && peer.notePol(value, h.validators.validators.length);
      case 'proposal':
        turn.moved.add(peer.id);
        peer.noteProposal(value.proposal);
        return intake?.offerProposal(turn, peer.id, value.proposal);
      case 'blockPart':
        peer.notePart(value);
        return value.height === h?.number ? intake?.offerPart(turn, value.part) : undefined;
      case 'vote':
        if (!value.vote) return;
        peer.noteSent(value.vote);
        return intake?.offerVote(turn, peer.id, value.vote);
      case 'voteSetMaj23':
        turn.asking.add(peer.id);
        return h && feed.answerClaim(h, value);
      case 'voteSetBits':
        turn.asking.add(peer.id);
        return h && feed.takeAnswer(h, value);
    }
  }

  private receiveCompactBlock(peer: PeerState, compactBlock: compact.CompactBlock): void {
    if (compactBlock.height === peer.height) peer.noteCompactBlock(compactBlock.partSetHeader);
    this.current?.intake.rebuilder.offer(peer.id, compactBlock);
  }

  private expire(turn: Turn, timeout: ConsensusTimeout): void {
    const h = this.current?.h;
    if (timeout.name === 'relay') return void (turn.isRelayDue = true);
    if (timeout.name === 'queryMaj23') {
      this.comparing = false;
      return h && this.gossip.claimMajorities(turn, h);
    }
    if (h?.number !== timeout.height || h.round.number !== timeout.round || h.decision) return;
    const act = this.actions(turn, h);
    if (timeout.name === 'signAgain') return act.signChoices();
    h.round.timeouts.set(timeout.name, 'expired');
    if (timeout.name === 'propose' && h.step === Step.propose) act.publish('TimeoutPropose');
    if (timeout.name === 'precommit' || (timeout.name === 'prevote' && h.step === Step.prevote))
      act.publish('TimeoutWait');
  }

  private answer(turn: Turn, answer: Answer): void {
    if (this.current?.h.number !== answer.height) return;
    const { h, intake } = this.current;
    switch (answer.kind) {
      case 'txsAvailable':
        return void (h.txsAvailable = true);
      case 'txsFound':
        return intake.txsFound(turn, answer.compactBlock, answer.txs);
      case 'blockBuilt': {
        if (answer.round !== h.round.number || h.decision) return;
        const parts = PartSet.of(answer.bytes);
        const { blockId } = h.want({ hash: answer.hash, partSetHeader: parts.header }, parts);
        const act = this.actions(turn, h);
        // The block is logged first, so that a restart finds it beside the proposal.
        act.settle();
        return act.signProposal(blockId, -1);
      }
      case 'proposalSigned':
        h.roundAt(answer.proposal.round).proposing = false;
        h.roundAt(answer.proposal.round).hasOwnProposal = turn.hasOwnNews = true;
        return intake.addProposal(turn, answer.proposal);
      case 'signingRefused':
        if (answer.type === SignedType.proposal) return void (h.roundAt(answer.round).proposing = false);
        return this.actions(turn, h).signLater();
      case 'blockValidated': {
        const candidate = h.candidate(answer.blockId);
        if (!candidate?.parts.bytes) return;
        candidate.validity = answer.valid ? 'valid' : 'invalid';
        const time = answer.valid ? Block.decode(candidate.parts.bytes).header.time : h.latestBlockTime;
        if (time > h.latestBlockTime) h.latestBlockTime = time;
        return;
      }
      case 'proposalProcessed':
        return void (h.roundAt(answer.round).verdict = answer.accepted ? 'accepted' : 'rejected');
      case 'voteExtended':
        h.extending--;
        return turn.emit({ kind: 'signVote', vote: answer.vote, withExtension: true });
      case 'extensionVerified':
        return intake.extensionVerified(turn, answer.vote, answer.accepted);
      case 'blockCommitted': {
        if (!h.decision) throw new Error(`height ${h.number} was committed without a decision`);
        const { round, block, time } = h.decision;
        this.catchup.keepLatest(round.precommits, block.parts);
        const appHashChanged = !answer.state.appHash.equals(h.state.appHash);
        return this.begin(
          turn,
          { state: answer.state, lastCommit: round.precommits, appHashChanged },
          time,
          answer.records,
        );
      }
    }
  }

  private actions(turn: Turn, h: Height): Actions {
    return new Actions(h, turn, this.settings);
  }

  /** Bad data costs the peer its connection, and nothing that it still sends is read. */
  private blaming(turn: Turn, peer: PeerId, work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!isBadData(error)) throw error;
      turn.emit({ kind: 'drop', peer, reason: error.message });
      this.forget(peer);
    }
  }

  private forget(peer: PeerId): void {
    this.gossip.remove(peer);
    this.current?.intake.forget(peer);
  }
}
