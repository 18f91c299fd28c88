import { indexOfValidator, isNil, sameBlockId } from '@encke/chain';
import { Channel, Step } from '@encke/messages';
import { type BlockId, consensus, type Proposal, SignedType, type Vote } from '@encke/proto';
import { once, signVote, voteMessage } from './conduct.ts';
import { keyOf } from './keys.ts';
import type { Ledger } from './ledger.ts';
import type { Network } from './network.ts';
import type { Node, Position } from './node.ts';
import type { Random } from './random.ts';
import { powersAt } from './scenario.ts';
import type { World } from './world.ts';

/** How long a node is kept from a round's proposal at most, and from the votes of one step. */
const MAX_PROPOSAL_HOLD_MS = 2000;
const MAX_VOTE_HOLD_MS = 400;
const VOTE_HOLD_CHANCE = 0.05;

/**
 * Works towards a fork, knowing nothing of any rule on locks. It sees all nodes, holds up their channels round by
 * round, and casts the votes of the puppets. It keeps majorities narrow, shows a commit to few nodes, and then keeps
 * those nodes and the committed block from the rest, who may go on to another.
 */
export class Adversary {
  private readonly random: Random;
  private readonly honest: Node[];
  private readonly puppets: Node[];
  /** By height and round. */
  private readonly proposals = new Map<string, BlockId>();
  private readonly audiences = new Map<string, Node[]>();
  private readonly holdsUntilMs = new Map<string, number>();
  /** The first block of each height that got over two thirds of the precommits. */
  private readonly committed = new Map<number, BlockId>();

  constructor(
    private readonly world: World,
    private readonly network: Network,
    private readonly ledger: Ledger,
    private readonly nodes: Node[],
  ) {
    this.random = world.random.fork();
    this.honest = nodes.filter(({ plan }) => !plan.tactic);
    this.puppets = nodes.filter(({ plan }) => plan.tactic === 'puppet');
  }

  /** Whether what has come from one node for another on this channel must wait. */
  holds(from: number, to: number, channel: number): boolean {
    const [sender, receiver] = [this.nodes[from]!, this.nodes[to]!];
    const isBlockData = channel === Channel.consensusData || channel === Channel.compactBlocks;
    if (this.world.calm || !(isBlockData || channel === Channel.consensusVote)) return false;
    const at = receiver.position;
    if (!at || at.step === Step.commit) return false;
    if (sender.plan.tactic !== 'puppet' && this.hidesDecision(sender, at.height)) return true;
    return isBlockData ? this.holdsProposal(receiver, at) : this.holdsVotes(receiver, at);
  }

  afterSigning(node: Node, signed: Vote | Proposal): void {
    if ('polRound' in signed) return void this.proposals.set(`${signed.height}/${signed.round}`, signed.blockId);
    if (!node.plan.tactic) this.completeMajority(signed);
  }

  /** A node that has decided is cut off for as long as the others have the power to go on without it. */
  private hidesDecision(sender: Node, height: number): boolean {
    const hasDecided = ({ position: at }: Node) =>
      at !== undefined && (at.height > height || (at.height === height && at.step === Step.commit));
    if (!hasDecided(sender)) return false;
    return this.areQuorum([...this.honest.filter((node) => !hasDecided(node)), ...this.puppets], height);
  }

  private holdsProposal(node: Node, { height, round }: Position): boolean {
    const id = `${height}/${round}`;
    const proposed = this.proposals.get(id);
    const isRepeat = proposed && this.isCommitted(height, proposed);
    if (!isRepeat && once(this.audiences, id, () => this.drawAudience(height)).includes(node)) return false;
    return this.holdsFor(node, `the proposal of ${id}`, () => MAX_PROPOSAL_HOLD_MS);
  }

  private holdsVotes(node: Node, { height, round, step }: Position): boolean {
    const { random } = this;
    const what = `the ${step < Step.precommit ? 'prevotes' : 'precommits'} of ${height}/${round}`;
    return this.holdsFor(node, what, () => (random.chance(VOTE_HOLD_CHANCE) ? random.int(1, MAX_VOTE_HOLD_MS) : 0));
  }

  private holdsFor({ plan }: Node, what: string, drawMs: () => number): boolean {
    const { world } = this;
    const untilMs = once(this.holdsUntilMs, `${plan.name} ${what}`, () => {
      const maxMs = drawMs();
      if (maxMs > 0) world.note('network', `keeps ${what} from ${plan.name}`, { maxMs });
      return world.clock.nowMs + maxMs;
    });
    return world.clock.nowMs < untilMs;
  }

  /** Who gets a round's proposal in time: mostly just enough validators for a majority, and at times all or a few. */
  private drawAudience(height: number): Node[] {
    const { random, nodes, puppets } = this;
    if (random.chance(0.3)) return nodes.filter(() => random.chance(0.7));
    if (this.committed.has(height)) return nodes;
    let audience = nodes;
    for (const node of random.shuffled(this.honest)) {
      const rest = audience.filter((each) => each !== node);
      const voters = rest.filter((each) => !each.plan.tactic || puppets.includes(each));
      if (this.powerOf(node, height) > 0 && this.areQuorum(voters, height)) audience = rest;
    }
    return audience;
  }

  /** The puppets join an honest vote once that makes a majority, unless it is for the block that has a commit. */
  private completeMajority(vote: Vote): void {
    const { ledger, puppets } = this;
    const { height, blockId } = vote;
    const signers = ledger.signersOf(vote);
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

  /** The less power a node has, the better the others do without it once it has decided. */
  private drawRecipients(height: number, isFirstCommit: boolean): Node[] {
    const { random, honest } = this;
    if (random.chance(0.2)) return honest.filter(() => random.chance(0.5));
    if (!isFirstCommit) return honest;
    return random
      .shuffled(honest)
      .sort((a, b) => this.powerOf(a, height) - this.powerOf(b, height))
      .slice(0, 1);
  }

  private cast(puppet: Node, like: Vote, recipients: Node[]): void {
    const validatorAddress = keyOf(puppet.plan.key).address;
    const validators = puppet.isUp ? puppet.disk.chain.validators(like.height) : undefined;
    const validatorIndex = validators ? indexOfValidator(validators, validatorAddress) : -1;
    if (validatorIndex < 0) return;
    const bytes = consensus.Message.encode(
      voteMessage(signVote(puppet, { ...like, validatorAddress, validatorIndex })),
    );
    this.world.note(puppet.plan.name, `sends that to ${recipients.map(({ plan }) => plan.name).join(' ')}`);
    for (const { plan } of recipients) this.network.send(puppet, plan.name, Channel.consensusVote, [bytes]);
  }

  private isCommitted(height: number, blockId: BlockId): boolean {
    const committed = this.committed.get(height);
    return committed !== undefined && sameBlockId(committed, blockId);
  }

  private powerOf({ plan }: Node, height: number): number {
    return powersAt(this.world.scenario, height)[plan.key] ?? 0;
  }

  private areQuorum(nodes: Node[], height: number): boolean {
    const keys = nodes.map(({ plan }) => plan.key);
    return this.ledger.areOverTwoThirds(keys, height);
  }
}
