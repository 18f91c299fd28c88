import { createValidators, hashValidators, hex, type DecodedBlock, sameBlockId } from '@encke/chain';
import {
  type BlockId,
  BlockIdFlag,
  type Evidence,
  type ExtendedCommit,
  type Proposal,
  SignedType,
  type Vote,
} from '@encke/proto';
import { keyOf, updatesBetween } from './keys.ts';
import { Ledger } from './ledger.ts';
import { Locks } from './locks.ts';
import { Migrations } from './migrations.ts';
import { type NodePlan, powersAt } from './scenario.ts';
import { blockName, describeSigned } from './trace.ts';
import type { World } from './world.ts';

interface Decision {
  by: string;
  block: DecodedBlock;
  commit: ExtendedCommit;
  appHash?: Buffer;
}

/** Sees every signature, decision and accusation as it is made, and ends the run at the first that breaks a promise. */
export class Referee {
  /** The evidence that some honest node holds and no block has yet. */
  readonly openCases = new Set<string>();
  /** From a proposer's PrepareProposal to each node's Commit, for all blocks but the first. */
  readonly latenciesMs: number[] = [];
  readonly ledger: Ledger;
  readonly migrations = new Migrations();
  private readonly closedCases = new Set<string>();
  private readonly keys = new Map<string, number>();
  private readonly honestSignatures = new Map<string, Vote | Proposal>();
  private readonly locks: Locks;
  /** By the hash of their parts, since CometBFT votes for those under their own hash, whatever the proposal names. */
  private readonly proposed = new Set<string>();
  private readonly flaws = new Map<string, string>();
  private readonly decisions = new Map<number, Decision>();
  private readonly preparedAtMs = new Map<number, number>();

  constructor(
    private readonly world: World,
    private readonly onCommit: () => void,
  ) {
    this.ledger = new Ledger(world.scenario);
    this.locks = new Locks(world, this.ledger, this.migrations);
    for (const { key } of world.scenario.nodes) this.keys.set(hex(keyOf(key).address), key);
  }

  get blocks(): number {
    return this.decisions.size;
  }

  /** A Byzantine node owns up to a block that no honest one may vote for. */
  spoiled(hash: Buffer, flaw: string): void {
    this.flaws.set(hex(hash), flaw);
  }

  /** The first height that no honest node has decided. */
  get openHeight(): number {
    return this.world.scenario.epochs[0].fromHeight + this.blocks;
  }

  preparing(height: number): void {
    if (!this.preparedAtMs.has(height)) this.preparedAtMs.set(height, this.world.clock.nowMs);
  }

  signed(plan: NodePlan, signed: Vote | Proposal): void {
    const { name, key, tactic } = plan;
    const { world } = this;
    if (world.trace) world.note(name, `signs ${describeSigned(signed)}`);
    if ('polRound' in signed) this.proposed.add(hex(signed.blockId.partSetHeader.hash));
    else this.ledger.add(key, signed);
    if (tactic) return;
    const slot = `${key}/${signed.height}/${signed.round}/${signed.type}`;
    const earlier = this.honestSignatures.get(slot);
    this.honestSignatures.set(slot, signed);
    if (earlier?.signature.equals(signed.signature)) return world.count('repeated signatures');
    if (earlier)
      return world.violate(
        'double signing',
        `${name} signed ${describeSigned(earlier)}, then ${describeSigned(signed)}`,
      );
    if ('polRound' in signed) return signed.polRound >= 0 ? world.count('blocks proposed again') : undefined;
    const flaw = this.flaws.get(hex(signed.blockId.hash));
    if (flaw) return world.violate('validity', `${name} signed ${describeSigned(signed)}, which has ${flaw}`);
    this.locks.judge(plan, signed);
  }

  /** A node is about to store a block. */
  decided({ name, tactic }: NodePlan, block: DecodedBlock, commit: ExtendedCommit): void {
    const { world } = this;
    const { height, round, blockId } = commit;
    const deed = `${blockName(blockId)} at height ${height}`;
    world.note(name, `decides ${deed}`, { round, txs: block.data.txs.length });
    if (tactic) return;
    const first = this.decisions.get(height);
    if (first && !(sameBlockId(first.commit.blockId, blockId) && first.block.bytes.equals(block.bytes)))
      return world.violate('agreement', `${name} decided ${deed}, and ${first.by} ${blockName(first.commit.blockId)}`);
    const problem = this.problemOfCommit(commit) ?? (first ? undefined : this.problemOfBlock(block, blockId));
    if (problem) return world.violate('validity', `${name} decided ${deed}, but ${problem}`);
    if (first) return;
    this.decisions.set(height, { by: name, block, commit });
    world.count('blocks');
    if (round > 0) world.count('blocks decided after round 0');
    if (!block.header.validatorsHash.equals(block.header.nextValidatorsHash)) world.count('validator changes');
    for (const evidence of block.evidence.evidence) this.closeCase(evidence, height);
  }

  /** A node's app has committed a block. */
  executed({ name, tactic }: NodePlan, height: number, appHash: Buffer): void {
    const decision = this.decisions.get(height);
    if (tactic || !decision) return;
    if (!(decision.appHash ??= appHash).equals(appHash))
      this.world.violate('agreement', `${name} has another app hash than the others after height ${height}`);
    const preparedAtMs = this.decisions.has(height - 1) ? this.preparedAtMs.get(height) : undefined;
    if (preparedAtMs !== undefined) this.latenciesMs.push(this.world.clock.nowMs - preparedAtMs);
    this.onCommit();
  }

  /** A node has taken evidence into its pool. */
  accused({ name, tactic }: NodePlan, evidence: Evidence): void {
    const id = tactic ? undefined : this.judgeEvidence(`the pool of ${name}`, evidence);
    if (id && !this.closedCases.has(id)) this.openCases.add(id);
  }

  private problemOfCommit(commit: ExtendedCommit): string | undefined {
    const signers = this.ledger.signersOf({ ...commit, type: SignedType.precommit });
    const listed = commit.signatures
      .filter(({ blockIdFlag }) => blockIdFlag === BlockIdFlag.commit)
      .map(({ validatorAddress }) => this.keys.get(hex(validatorAddress)) ?? -1);
    if (!listed.every((key) => signers.has(key))) return 'its commit has a precommit that was never signed';
    return this.ledger.areOverTwoThirds(listed, commit.height) ? undefined : 'its commit has at most two thirds';
  }

  private problemOfBlock({ hash, header }: DecodedBlock, { partSetHeader }: BlockId): string | undefined {
    const { scenario } = this.world;
    const before = this.decisions.get(header.height - 1)?.block;
    const validators = createValidators(updatesBetween([], powersAt(scenario, header.height)));
    const flaw = this.flaws.get(hex(hash));
    if (flaw) return `it has ${flaw}`;
    if (!this.proposed.has(hex(partSetHeader.hash))) return 'no validator proposed it';
    if (!header.validatorsHash.equals(hashValidators(validators))) return 'it names the wrong validators';
    if (header.height === scenario.epochs[0].fromHeight) return undefined;
    if (!before?.hash.equals(header.lastBlockId.hash)) return "it doesn't follow the block before";
    return header.time > before.header.time ? undefined : 'its time is not after that of the block before';
  }

  private closeCase(evidence: Evidence, height: number): void {
    const id = this.judgeEvidence(`block ${height}`, evidence);
    if (!id) return;
    if (this.closedCases.has(id)) this.world.violate('evidence', `block ${height} repeats committed evidence`);
    this.world.count('evidence committed');
    this.closedCases.add(id);
    this.openCases.delete(id);
  }

  /** Names the offence, if the accused did commit it. */
  private judgeEvidence(where: string, { kind, value }: Evidence): string | undefined {
    const [a, b] = kind === 'duplicateVote' ? [value.voteA, value.voteB] : [];
    const key = a && this.keys.get(hex(a.validatorAddress));
    const accused = this.world.scenario.nodes.find((node) => node.key === key);
    const conflict =
      a && b && a.height === b.height && a.round === b.round && a.type === b.type && !sameBlockId(a.blockId, b.blockId);
    if (conflict && accused?.tactic && [a, b].every((vote) => this.ledger.signersOf(vote).has(accused.key)))
      return `${hex(a.signature)}/${hex(b.signature)}`;
    this.world.violate('evidence', `${where} accuses ${accused?.name ?? 'a stranger'} of what it didn't do`);
    return undefined;
  }
}
