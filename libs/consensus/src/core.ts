import { type ChainState, isBadData, NANOS_PER_MS } from '@encke/chain';
import { Channel, type PeerId, type RoundEvent, type RoundView } from '@encke/messages';
import { Algorithm } from './algorithm/algorithm.ts';
import type { AlgorithmContext, WalRecord } from './algorithm/effects.ts';
import { Height } from './algorithm/height.ts';
import { VoteSet } from './algorithm/vote-set.ts';
import type { ConsensusEffect, ConsensusInput } from './effects.ts';
import { CatchupCache, type CatchupStore } from './gossip/catchup-cache.ts';
import { CompactBlockReceiver } from './gossip/compact-block-receiver.ts';
import type { GossipContext, GossipTrigger } from './gossip/effects.ts';
import { Gossip } from './gossip/gossip.ts';
import { MessageVerifier } from './gossip/message-verifier.ts';
import { type CurrentHeight, receive } from './gossip/receive.ts';
import { viewOf } from './monitoring/view.ts';
import { replay } from './wal/replay.ts';

type LastHeight = { lastCommit?: VoteSet; lastAppHash?: Buffer; decidedAt: bigint };

/**
 * Wires the algorithm to gossip, as one state machine. An input changes what is known, the rules fire on that, and
 * gossip tells the peers what changed. It has no clock, signer or socket: `driver.ts` carries out the effects.
 */
export class ConsensusCore {
  private current?: CurrentHeight;
  private watched = new Set<RoundEvent['name']>();
  /** The time of the input that is being handled, and what it has led to so far. */
  private now = 0n;
  private effects: ConsensusEffect[] = [];
  private triggers: GossipTrigger[] = [];
  private readonly context: AlgorithmContext & GossipContext;
  private readonly catchup: CatchupCache;
  private readonly gossip: Gossip;

  constructor(settings: Pick<AlgorithmContext, 'config' | 'ownAddress'>, store: CatchupStore) {
    this.context = {
      ...settings,
      now: () => this.now,
      emit: (effect: ConsensusEffect) => {
        if (effect.kind !== 'event' || this.watched.has(effect.event.name)) this.effects.push(effect);
      },
      notifyGossip: (trigger) => this.triggers.push(trigger),
    };
    this.catchup = new CatchupCache(store);
    this.gossip = new Gossip(this.context, this.catchup);
  }

  /** Only to be read. Undefined while the node catches up. */
  get height(): Height | undefined {
    return this.current?.h;
  }

  peerHeights(): { peer: PeerId; height: number }[] {
    return this.gossip.peers.map(({ id, height }) => ({ peer: id, height }));
  }

  view(): RoundView | undefined {
    return this.current && viewOf(this.current.h, this.gossip.peers);
  }

  handle(input: ConsensusInput, now: bigint): ConsensusEffect[] {
    this.now = now;
    this.effects = [];
    this.triggers = [];
    this.route(input);
    // The state channel tells only where peers are, which no rule reads.
    if (input.kind !== 'received' || input.channel !== Channel.consensusState) this.current?.algorithm.applyRules();
    this.current?.compactBlocks.lookUpTxs();
    this.gossip.send(this.triggers, this.current?.h);
    return this.effects;
  }

  private route(input: ConsensusInput): void {
    const { current, gossip, context } = this;
    // An answer that comes after its height has ended is ignored.
    if ('height' in input && input.height !== current?.h.number) return;
    switch (input.kind) {
      case 'start': {
        const { state, lastAppHash, records } = input;
        const lastCommit = input.lastCommit && VoteSet.ofCommit(input.lastCommit, state.lastValidators);
        return this.startHeight(state, { lastCommit, lastAppHash, decidedAt: this.now }, records);
      }
      case 'pause':
        this.current = undefined;
        return context.notifyGossip({ kind: 'leftConsensus' });
      case 'watch':
        return void (this.watched = new Set(input.names));
      case 'peerUp':
        return gossip.addPeer(input.peer, input.channels.includes(Channel.compactBlocks));
      case 'peerDown':
        return this.removePeer(input.peer);
      case 'drained':
        context.notifyGossip({ kind: 'peerWaits', peer: input.peer });
        return gossip.to(input.peer)?.outbox.drained(input.channel);
      case 'received':
        return this.dropOnBadData(input.peer, () => {
          const sender = gossip.to(input.peer);
          if (sender) for (const bytes of input.messages) receive(context, current, sender, input.channel, bytes);
        });
      case 'verifiedSlowly':
        return this.dropOnBadData(input.signed.peer, () =>
          current?.messageVerifier.verifiedSlowly(input.signed, input.valid),
        );
      case 'voteSigned':
        return current?.algorithm.addOwnVote(input.vote);
      case 'timeout':
        if (input.timeout.name === 'relay') return context.notifyGossip({ kind: 'relayDue' });
        if (input.timeout.name === 'queryMaj23') return gossip.queryMaj23(current?.h);
        return current?.algorithm.expire(input.timeout);
      case 'txsFound':
        return current?.compactBlocks.txsFound(input.compactBlock, input.txs);
      case 'extensionVerified':
        return current?.messageVerifier.extensionVerified(input.vote, input.accepted);
      case 'blockCommitted': {
        if (!current?.h.decision) throw new Error(`height ${input.height} was committed without a decision`);
        const { round, block, time } = current.h.decision;
        this.catchup.keepLatest(round.precommits, block.parts);
        const last = { lastCommit: round.precommits, lastAppHash: current.h.state.appHash, decidedAt: time };
        return this.startHeight(input.state, last, input.records);
      }
      default:
        return current?.algorithm.handle(input);
    }
  }

  private startHeight(state: ChainState, last: LastHeight, records: WalRecord[] = []): void {
    // Round 0 starts `timeout_commit` after the last decision, and not before the genesis time.
    const afterPause = last.decidedAt + BigInt(Math.round(this.context.config.timeoutCommitMs)) * NANOS_PER_MS;
    const awaitsGenesis = state.lastBlockHeight === 0 && state.lastBlockTime > afterPause;
    const appHashChanged = !last.lastAppHash?.equals(state.appHash);
    const h = new Height(state, last.lastCommit, appHashChanged, awaitsGenesis ? state.lastBlockTime : afterPause);
    replay(h, records);
    const algorithm = new Algorithm(h, this.context);
    const messageVerifier = new MessageVerifier(this.context, algorithm);
    this.current = { h, algorithm, messageVerifier, compactBlocks: new CompactBlockReceiver(this.context, algorithm) };
    algorithm.start();
  }

  /** Bad data costs the peer its connection, and nothing that it still sends is read. */
  private dropOnBadData(peer: PeerId, work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!isBadData(error)) throw error;
      this.context.emit({ kind: 'drop', peer, reason: error.message });
      this.removePeer(peer);
    }
  }

  private removePeer(peer: PeerId): void {
    this.gossip.removePeer(peer);
    this.current?.messageVerifier.removePeer(peer);
    this.current?.compactBlocks.removePeer(peer);
  }
}
