import type { Handlers } from '@encke/actors';
import { isBadData } from '@encke/chain';
import { Channel, type ConsensusProtocol, type PeerId, Step } from '@encke/messages';
import { consensus, type Vote } from '@encke/proto';
import type { ModelEnvironment } from './environment.ts';
import { dataFor, nextQueryFor, votesFor } from './gossip.ts';
import { ModelPeerState } from './peer-state.ts';
import type { ModelRoundState } from './round-state.ts';
import { type ModelListener, ModelStateMachine } from './state-machine.ts';
import type { ModelInput } from './wal.ts';
import { channelOf, readMessage, toBits } from './wire.ts';

const NANOS_PER_SECOND = 1_000_000_000n;

/**
 * A model of CometBFT v0.38's consensus, in the place of a node's consensus actor. It shares no code with Encke's. This
 * class is its reactor. CometBFT polls for what to gossip, and the model gossips once after each change, within
 * `peer_gossip_sleep_duration`.
 */
export class ModelReactor implements ModelListener {
  private readonly machine: ModelStateMachine;
  private readonly peers = new Map<PeerId, ModelPeerState>();
  /** For all peers. Connections gather small messages in the same way. */
  private announcements: Buffer[] = [];
  private isGossipDue = false;

  constructor(private readonly env: ModelEnvironment) {
    this.machine = new ModelStateMachine(env, this);
  }

  get rs(): ModelRoundState | undefined {
    return this.machine.rs;
  }

  handlers(): Partial<Handlers<ConsensusProtocol>> {
    const { machine, peers, env } = this;
    return {
      start: () => {
        machine.start().catch(env.process.fail);
        this.queryLater();
      },
      // CometBFT never returns to block sync, so Encke's is left waiting. It still serves blocks.
      pause: () => new Promise(() => undefined),
      status: () => ({ active: this.rs !== undefined, validatorKey: env.signer.publicKey() }),
      peerHeights: () => Array.from(peers, ([peer, { height }]) => ({ peer, height })),
      txsAvailable: ({ height }) => machine.push({ kind: 'txsAvailable', height }),
      peerUp: ({ peer }) => {
        peers.set(peer, new ModelPeerState());
        if (this.rs) this.send(peer, [this.stepMessage(this.rs)]);
      },
      peerDown: ({ peer }) => void peers.delete(peer),
      received: ({ peer, channel, messages }) => this.receiveAll(peer, channel, messages),
    };
  }

  step(rs: ModelRoundState): void {
    this.announce(this.stepMessage(rs));
  }

  block({ height, round, step, parts: set }: ModelRoundState): void {
    if (!set) return;
    const held = { partSetHeader: set.header, parts: toBits(set.header.total, set.parts.keys()) };
    this.announce({ kind: 'newValidBlock', value: { height, round, ...held, isCommit: step === Step.commit } });
  }

  vote({ height, round, type, validatorIndex: index }: Vote): void {
    this.announce({ kind: 'hasVote', value: { height, round, type, index } });
  }

  claimed({ peer, claim }: ModelInput & { kind: 'claim' }, isConsistent: boolean): void {
    if (!isConsistent) return this.drop(peer, 'it claimed two majorities in one vote set');
    const set = this.rs?.votes.of(claim.round, claim.type);
    const votes = toBits(set?.size ?? 0, set?.votersFor(claim.blockId) ?? []);
    this.send(peer, [{ kind: 'voteSetBits', value: { ...claim, votes } }]);
  }

  changed(): void {
    const { sim, process, config } = this.env;
    if (this.isGossipDue) return;
    this.isGossipDue = true;
    process.setTimer(() => this.gossip(), sim.random.between(0, config.peerGossipSleepDurationMs));
  }

  private receiveAll(id: PeerId, channel: number, messages: Buffer[]): void {
    const peer = this.peers.get(id);
    // During block sync, it listens only to where its peers are.
    if (!peer || (!this.rs && channel !== Channel.consensusState)) return;
    try {
      for (const bytes of messages) {
        const message = readMessage(bytes, this.env.chain.state().initialHeight);
        if (channelOf(message.kind) === channel) this.receive(id, peer, message);
      }
    } catch (error) {
      if (!isBadData(error)) throw error;
      this.drop(id, error.message);
    }
  }

  private receive(id: PeerId, peer: ModelPeerState, { kind, value }: consensus.Message): void {
    const { machine, rs } = this;
    switch (kind) {
      case 'hasVote':
        return void peer.votersOf(value)?.add(value.index);
      case 'proposal':
        peer.noteProposal(value.proposal);
        return machine.push({ kind, peer: id, proposal: value.proposal });
      case 'blockPart':
        peer.notePart(value);
        return machine.push({ kind: 'part', peer: id, message: value });
      case 'vote':
        if (!value.vote) return;
        peer.votersOf(value.vote)?.add(value.vote.validatorIndex);
        return machine.push({ kind, peer: id, vote: value.vote });
      case 'voteSetMaj23':
        return rs && machine.push({ kind: 'claim', peer: id, claim: value });
      case 'newRoundStep':
        peer.moved(value);
        break;
      case 'newValidBlock':
        peer.noteBlock(value);
        break;
      case 'proposalPol':
        peer.notePol(value);
        break;
      case 'voteSetBits': {
        const set = value.height === rs?.height ? rs.votes.of(value.round, value.type) : undefined;
        peer.noteVoters(value, set?.votersFor(value.blockId));
      }
    }
    this.changed();
  }

  private gossip(): void {
    const { rs, announcements: messages } = this;
    const { actors, chain } = this.env;
    [this.isGossipDue, this.announcements] = [false, []];
    if (messages.length > 0)
      actors.network.tell({ kind: 'send', peers: [...this.peers.keys()], channel: Channel.consensusState, messages });
    if (!rs) return;
    for (const [id, peer] of this.peers) {
      const lags = peer.height === 0 || peer.height < rs.height - 1;
      if (lags !== peer.lags) actors.mempool.tell({ kind: 'peerLags', peer: id, lags: (peer.lags = lags) });
      if (peer.height === 0) continue;
      this.send(id, dataFor(peer, rs, chain));
      this.send(id, votesFor(peer, rs, chain));
    }
  }

  private queryLater(): void {
    const { process, config, chain } = this.env;
    process.setTimer(() => {
      for (const [id, peer] of this.peers) if (this.rs) this.send(id, nextQueryFor(peer, this.rs, chain));
      this.queryLater();
    }, config.peerQueryMaj23SleepDurationMs);
  }

  private stepMessage({ height, round, step, startTime, lastCommit }: ModelRoundState): consensus.Message {
    const secondsSinceStartTime = (this.env.now() - startTime) / NANOS_PER_SECOND;
    const lastCommitRound = lastCommit?.round ?? -1;
    return { kind: 'newRoundStep', value: { height, round, step, secondsSinceStartTime, lastCommitRound } };
  }

  private announce(message: consensus.Message): void {
    this.announcements.push(consensus.Message.encode(message));
    this.changed();
  }

  /** The messages share a channel. */
  private send(peer: PeerId, all: consensus.Message[]): void {
    if (!all[0]) return;
    const messages = all.map(consensus.Message.encode);
    this.env.actors.network.tell({ kind: 'send', peers: [peer], channel: channelOf(all[0].kind), messages });
  }

  private drop(peer: PeerId, reason: string): void {
    this.peers.delete(peer);
    this.env.actors.network.tell({ kind: 'drop', peer, reason });
  }
}
