import { proposerOf, rotateProposer } from '@encke/chain';
import { testKey } from '@encke/chain/testing';
import { CHANNEL_OF } from '@encke/consensus/testing';
import { Channel, Step } from '@encke/messages';
import { blocksync, consensus, type Proposal, SignedType, type ValidatorSet, type Vote } from '@encke/proto';
import { type TestNode, until } from '@encke/testnet';
import { TestPeer } from './test-peer.ts';

const CONSENSUS_CHANNELS = [...new Set(Object.values(CHANNEL_OF))];

/** A node's only peer in the first height. It collects what the node signs, and the test decides what the node receives. */
export class ScriptedPeer {
  readonly received: consensus.Message[] = [];

  private constructor(
    private readonly peer: TestPeer,
    private readonly validatorIndex: number,
  ) {}

  static async join(node: TestNode, validatorIndex = -1): Promise<ScriptedPeer> {
    const channels = Buffer.from([...CONSENSUS_CHANNELS, Channel.blocksync]);
    const peer = await until('the node takes a peer', () => TestPeer.join(node, { channels }));
    const scripted = new ScriptedPeer(peer, validatorIndex);
    peer.onMessage((channel, bytes) => {
      if (CONSENSUS_CHANNELS.includes(channel)) scripted.receive(consensus.Message.decode(bytes));
    });
    // A node leaves block sync once a peer has no more blocks than it has.
    const status = blocksync.Message.encode({ kind: 'statusResponse', value: { base: 0, height: 0 } });
    await peer.send(Channel.blocksync, status);
    await scripted.inRound(0);
    return scripted;
  }

  async inRound(round: number): Promise<void> {
    await until(`the node is in round ${round}`, () =>
      this.received.some(({ kind, value }) => kind === 'newRoundStep' && value.round === round),
    );
  }

  /** The votes of one type that the node has sent with its own key. */
  ownVotes(type: 'prevote' | 'precommit'): Vote[] {
    return this.received
      .flatMap(({ kind, value }) => (kind === 'vote' && value.vote ? value.vote : []))
      .filter(
        (vote) => vote.height === 1 && vote.type === SignedType[type] && vote.validatorIndex === this.validatorIndex,
      );
  }

  ownVote(type: 'prevote' | 'precommit', round: number): Promise<Vote> {
    return until(`validator ${this.validatorIndex} has a ${type} in round ${round}`, () =>
      this.ownVotes(type).find((vote) => vote.round === round),
    );
  }

  /** The node's proposal, with the messages that carry it and its block of one part. */
  async proposal(round: number): Promise<Proposal & { messages: consensus.Message[] }> {
    const part = await until(`the node proposes in round ${round}`, () =>
      this.received.find(({ kind, value }) => kind === 'blockPart' && value.round === round),
    );
    const [proposal] = this.received.flatMap(({ kind, value }) =>
      kind === 'proposal' && value.proposal.round === round ? value.proposal : [],
    );
    if (!proposal) throw new Error(`a block of round ${round} came without its proposal`);
    return { ...proposal, messages: [{ kind: 'proposal', value: { proposal } }, part] };
  }

  send(...messages: consensus.Message[]): void {
    for (const message of messages) void this.peer.send(CHANNEL_OF[message.kind], consensus.Message.encode(message));
  }

  sendVotes(...votes: Vote[]): void {
    for (const vote of votes) this.send({ kind: 'vote', value: { vote } });
  }

  /** A node sends a peer only what is for the peer's round, so this one always claims to be in the node's. */
  private receive(message: consensus.Message): void {
    this.received.push(message);
    if (message.kind === 'newRoundStep') this.send({ ...message, value: { ...message.value, step: Step.propose } });
  }
}

export const votesOf = (peers: ScriptedPeer[], type: 'prevote' | 'precommit', round: number): Promise<Vote[]> =>
  Promise.all(peers.map((peer) => peer.ownVote(type, round)));

/** The numbers of the test keys that propose in the first rounds. */
export function proposerKeys(validators: ValidatorSet, rounds: number): number[] {
  if (rounds === 0) return [];
  const key = validators.validators.findIndex((_, number) =>
    testKey(number).address.equals(proposerOf(validators).address),
  );
  return [key, ...proposerKeys(rotateProposer(validators), rounds - 1)];
}

/** Ends the script: the nodes are now connected to each other. They need `rpc.unsafe`. */
export async function connectAll(nodes: TestNode[]): Promise<void> {
  for (const [at, node] of nodes.entries()) {
    if (at > 0) await node.rpc('dial_peers', { peers: nodes.slice(0, at).map((peer) => peer.p2pAddress) });
  }
}
