import { indexOfValidator, isNil, sameBlockId } from '@encke/chain';
import { Channel, Step } from '@encke/messages';
import { type BlockId, consensus, type Proposal, SignedType, type Vote } from '@encke/proto';
import type { VoteLog } from '../checks/vote-log.ts';
import type { SimNode, SimPosition } from '../node/node.ts';
import type { SimContext } from '../runtime/context.ts';
import type { SimNetwork } from '../runtime/network.ts';
import { keyOf } from '../scenario/keys.ts';
import type { Random } from '../scenario/random.ts';
import { powersAt } from '../scenario/scenario.ts';
import { once, signVote, voteMessage } from './tampering.ts';

/** The longest that a round's proposal, and the votes of one step, are delayed for a node. */
const MAX_PROPOSAL_HOLD_MS = 2000;
const MAX_VOTE_HOLD_MS = 400;
const VOTE_HOLD_CHANCE = 0.05;

/**
 * A scheduler that tries to fork the chain, without knowing any rule on locks. It sees all nodes, delays their channels
 * round by round, and casts the votes of the Byzantine validators with the tactic `puppet`. It keeps majorities narrow
 * and shows a commit to few nodes. It then hides those nodes and the committed block from the others, so that they may
 * decide another block.
 */
export class Adversary {
  private readonly random: Random;
  private readonly honest: SimNode[];
  private readonly puppets: SimNode[];
  /** By height and round. */
  private readonly proposals = new Map<string, BlockId>();
  private readonly proposalRecipients = new Map<string, SimNode[]>();
  private readonly holdsUntilMs = new Map<string, number>();
  /** The first block of each height that got over two thirds of the precommits. */
  private readonly committed = new Map<number, BlockId>();

  constructor(
    private readonly sim: SimContext,
    private readonly network: SimNetwork,
    private readonly voteLog: VoteLog,
    private readonly nodes: SimNode[],
  ) {
    this.random = sim.random.fork();
    this.honest = nodes.filter(({ plan }) => !plan.tactic);
    this.puppets = nodes.filter(({ plan }) => plan.tactic === 'puppet');
  }

  /** Whether what has come from one node for another on this channel must wait. */
  holds(from: number, to: number, channel: number): boolean {
    const [sender, receiver] = [this.nodes[from]!, this.nodes[to]!];
    const isBlockData = channel === Channel.consensusData || channel === Channel.compactBlocks;
    if (this.sim.faultsEnded || !(isBlockData || channel === Channel.consensusVote)) return false;
    const at = receiver.position;
    if (!at || at.step === Step.commit) return false;
    if (sender.plan.tactic !== 'puppet' && this.hidesDecision(sender, at.height)) return true;
    return isBlockData ? this.holdsProposal(receiver, at) : this.holdsVotes(receiver, at);
  }

  afterSigning(node: SimNode, signed: Vote | Proposal): void {
    if ('polRound' in signed) return void this.proposals.set(`${signed.height}/${signed.round}`, signed.blockId);
    if (!node.plan.tactic) this.completeMajority(signed);
  }

  /** A node that has decided is cut off for as long as the others have the power to go on without it. */
  private hidesDecision(sender: SimNode, height: number): boolean {
    const hasDecided = ({ position: at }: SimNode) =>
      at !== undefined && (at.height > height || (at.height === height && at.step === Step.commit));
    if (!hasDecided(sender)) return false;
    return this.areQuorum([...this.honest.filter((node) => !hasDecided(node)), ...this.puppets], height);
  }

  private holdsProposal(node: SimNode, { height, round }: SimPosition): boolean {
    const id = `${height}/${round}`;
    const proposed = this.proposals.get(id);
    const isRepeat = proposed && this.isCommitted(height, proposed);
    if (!isRepeat && once(this.proposalRecipients, id, () => this.drawProposalRecipients(height)).includes(node))
      return false;
    return this.holdsFor(node, `the proposal of ${id}`, () => MAX_PROPOSAL_HOLD_MS);
  }

  private holdsVotes(node: SimNode, { height, round, step }: SimPosition): boolean {
    const { random } = this;
    const what = `the ${step < Step.precommit ? 'prevotes' : 'precommits'} of ${height}/${round}`;
    return this.holdsFor(node, what, () => (random.chance(VOTE_HOLD_CHANCE) ? random.int(1, MAX_VOTE_HOLD_MS) : 0));
  }

  private holdsFor({ plan }: SimNode, what: string, drawMs: () => number): boolean {
    const { sim } = this;
    const untilMs = once(this.holdsUntilMs, `${plan.name} ${what}`, () => {
      const maxMs = drawMs();
      if (maxMs > 0) sim.note('network', `keeps ${what} from ${plan.name}`, { maxMs });
      return sim.clock.nowMs + maxMs;
    });
    return sim.clock.nowMs < untilMs;
  }

  /** Who gets a round's proposal in time: mostly just enough validators for a majority, and at times all or a few. */
  private drawProposalRecipients(height: number): SimNode[] {
    const { random, nodes, puppets } = this;
    if (random.chance(0.3)) return nodes.filter(() => random.chance(0.7));
    if (this.committed.has(height)) return nodes;
    let recipients = nodes;
    for (const node of random.shuffled(this.honest)) {
      const rest = recipients.filter((each) => each !== node);
      const voters = rest.filter((each) => !each.plan.tactic || puppets.includes(each));
      if (this.powerOf(node, height) > 0 && this.areQuorum(voters, height)) recipients = rest;
    }
    return recipients;
  }

  /** The puppets join an honest vote once that makes a majority, unless it is for the block that has a commit. */
  private completeMajority(vote: Vote): void {
    const { voteLog, puppets } = this;
    const { height, blockId } = vote;
    const signers = voteLog.signersOf(vote);
    const voters = this.honest.filter(({ plan }) => signers.has(plan.key));
    const voter = voters.find(({ plan }) => keyOf(plan.key).address.equals(vote.validatorAddress));
    const before = voters.filter((each) => each !== voter);
    const tips = this.areQuorum([...voters, ...puppets], height) && !this.areQuorum([...before, ...puppets], height);
    if (!tips || this.isCommitted(height, blockId)) return;
    const isCommit = vote.type === SignedType.precommit && !isNil(blockId);
    const recipients = this.drawRecipients(height, isCommit && !this.committed.has(height));
    if (isCommit) once(this.committed, height, () => blockId);
    for (const puppet of puppets) this.cast(puppet, vote, recipients);
  }

  /** The first commit goes to the node with the least power, since the others can most easily go on without it. */
  private drawRecipients(height: number, isFirstCommit: boolean): SimNode[] {
    const { random, honest } = this;
    if (random.chance(0.2)) return honest.filter(() => random.chance(0.5));
    if (!isFirstCommit) return honest;
    return random
      .shuffled(honest)
      .sort((a, b) => this.powerOf(a, height) - this.powerOf(b, height))
      .slice(0, 1);
  }

  private cast(puppet: SimNode, like: Vote, recipients: SimNode[]): void {
    const validatorAddress = keyOf(puppet.plan.key).address;
    const validators = puppet.isUp ? puppet.disk.chain.validators(like.height) : undefined;
    const validatorIndex = validators ? indexOfValidator(validators, validatorAddress) : -1;
    if (validatorIndex < 0) return;
    const bytes = consensus.Message.encode(
      voteMessage(signVote(puppet, { ...like, validatorAddress, validatorIndex })),
    );
    this.sim.note(puppet.plan.name, `sends that to ${recipients.map(({ plan }) => plan.name).join(' ')}`);
    for (const { plan } of recipients) this.network.send(puppet, plan.name, Channel.consensusVote, [bytes]);
  }

  private isCommitted(height: number, blockId: BlockId): boolean {
    const committed = this.committed.get(height);
    return committed !== undefined && sameBlockId(committed, blockId);
  }

  private powerOf({ plan }: SimNode, height: number): number {
    return powersAt(this.sim.scenario, height)[plan.key] ?? 0;
  }

  private areQuorum(nodes: SimNode[], height: number): boolean {
    const keys = nodes.map(({ plan }) => plan.key);
    return this.voteLog.areOverTwoThirds(keys, height);
  }
}
