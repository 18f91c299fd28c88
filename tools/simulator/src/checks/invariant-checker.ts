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
import type { SimContext } from '../runtime/context.ts';
import { blockName, describeSigned } from '../runtime/trace.ts';
import { keyOf, updatesBetween } from '../scenario/keys.ts';
import { type NodePlan, powersAt } from '../scenario/scenario.ts';
import { LockChecker } from './lock-checker.ts';
import { Migrations } from './migrations.ts';
import { VoteLog } from './vote-log.ts';

interface FirstDecision {
  by: string;
  block: DecodedBlock;
  commit: ExtendedCommit;
  appHash?: Buffer;
}

/** Checks the invariants at every signature, decision and new evidence, and ends the run at the first violation. */
export class InvariantChecker {
  /** The evidence that some honest node holds and no block has yet. */
  readonly pendingEvidence = new Set<string>();
  /** From a proposer's PrepareProposal to each node's Commit, for all blocks but the first. */
  readonly latenciesMs: number[] = [];
  readonly voteLog: VoteLog;
  readonly migrations = new Migrations();
  private readonly committedEvidence = new Set<string>();
  private readonly keys = new Map<string, number>();
  private readonly honestSignatures = new Map<string, Vote | Proposal>();
  private readonly locks: LockChecker;
  /** By the hash of their parts, since CometBFT votes for those under their own hash, whatever the proposal names. */
  private readonly proposed = new Set<string>();
  private readonly flaws = new Map<string, string>();
  private readonly decisions = new Map<number, FirstDecision>();
  private readonly preparedAtMs = new Map<number, number>();

  constructor(
    private readonly sim: SimContext,
    private readonly onCommit: () => void,
  ) {
    this.voteLog = new VoteLog(sim.scenario);
    this.locks = new LockChecker(sim, this.voteLog, this.migrations);
    for (const { key } of sim.scenario.nodes) this.keys.set(hex(keyOf(key).address), key);
  }

  get blocks(): number {
    return this.decisions.size;
  }

  /** A Byzantine node reports a block that it made invalid, so that an honest vote for it is a violation. */
  builtInvalidBlock(hash: Buffer, flaw: string): void {
    this.flaws.set(hex(hash), flaw);
  }

  /** The first height that no honest node has decided. */
  get openHeight(): number {
    return this.sim.scenario.powerSchedule[0].fromHeight + this.blocks;
  }

  preparing(height: number): void {
    if (!this.preparedAtMs.has(height)) this.preparedAtMs.set(height, this.sim.clock.nowMs);
  }

  signed(plan: NodePlan, signed: Vote | Proposal): void {
    const { name, key, tactic } = plan;
    const { sim } = this;
    if (sim.trace) sim.note(name, `signs ${describeSigned(signed)}`);
    if ('polRound' in signed) this.proposed.add(hex(signed.blockId.partSetHeader.hash));
    else this.voteLog.add(key, signed);
    if (tactic) return;
    const slot = `${key}/${signed.height}/${signed.round}/${signed.type}`;
    const earlier = this.honestSignatures.get(slot);
    this.honestSignatures.set(slot, signed);
    if (earlier?.signature.equals(signed.signature)) return sim.count('repeated signatures');
    if (earlier)
      return sim.violate('double signing', `${name} signed ${describeSigned(earlier)}, then ${describeSigned(signed)}`);
    if ('polRound' in signed) return signed.polRound >= 0 ? sim.count('blocks proposed again') : undefined;
    const flaw = this.flaws.get(hex(signed.blockId.hash));
    if (flaw) return sim.violate('validity', `${name} signed ${describeSigned(signed)}, which has ${flaw}`);
    this.locks.check(plan, signed);
  }

  /** A node is about to store a block. */
  decided({ name, tactic }: NodePlan, block: DecodedBlock, commit: ExtendedCommit): void {
    const { sim } = this;
    const { height, round, blockId } = commit;
    const what = `${blockName(blockId)} at height ${height}`;
    sim.note(name, `decides ${what}`, { round, txs: block.data.txs.length });
    if (tactic) return;
    const first = this.decisions.get(height);
    if (first && !(sameBlockId(first.commit.blockId, blockId) && first.block.bytes.equals(block.bytes)))
      return sim.violate('agreement', `${name} decided ${what}, and ${first.by} ${blockName(first.commit.blockId)}`);
    const problem = this.problemOfCommit(commit) ?? (first ? undefined : this.problemOfBlock(block, blockId));
    if (problem) return sim.violate('validity', `${name} decided ${what}, but ${problem}`);
    if (first) return;
    this.decisions.set(height, { by: name, block, commit });
    sim.count('blocks');
    if (round > 0) sim.count('blocks decided after round 0');
    if (!block.header.validatorsHash.equals(block.header.nextValidatorsHash)) sim.count('validator changes');
    for (const evidence of block.evidence.evidence) this.commitEvidence(evidence, height);
  }

  /** A node's app has committed a block. */
  executed({ name, tactic }: NodePlan, height: number, appHash: Buffer): void {
    const decision = this.decisions.get(height);
    if (tactic || !decision) return;
    if (!(decision.appHash ??= appHash).equals(appHash))
      this.sim.violate('agreement', `${name} has another app hash than the others after height ${height}`);
    const preparedAtMs = this.decisions.has(height - 1) ? this.preparedAtMs.get(height) : undefined;
    if (preparedAtMs !== undefined) this.latenciesMs.push(this.sim.clock.nowMs - preparedAtMs);
    this.onCommit();
  }

  /** A node has taken evidence into its pool. */
  evidenceAdded({ name, tactic }: NodePlan, evidence: Evidence): void {
    const id = tactic ? undefined : this.checkEvidence(`the pool of ${name}`, evidence);
    if (id && !this.committedEvidence.has(id)) this.pendingEvidence.add(id);
  }

  private problemOfCommit(commit: ExtendedCommit): string | undefined {
    const signers = this.voteLog.signersOf({ ...commit, type: SignedType.precommit });
    const listed = commit.signatures
      .filter(({ blockIdFlag }) => blockIdFlag === BlockIdFlag.commit)
      .map(({ validatorAddress }) => this.keys.get(hex(validatorAddress)) ?? -1);
    if (!listed.every((key) => signers.has(key))) return 'its commit has a precommit that was never signed';
    return this.voteLog.areOverTwoThirds(listed, commit.height) ? undefined : 'its commit has at most two thirds';
  }

  private problemOfBlock({ hash, header }: DecodedBlock, { partSetHeader }: BlockId): string | undefined {
    const { scenario } = this.sim;
    const before = this.decisions.get(header.height - 1)?.block;
    const validators = createValidators(updatesBetween([], powersAt(scenario, header.height)));
    const flaw = this.flaws.get(hex(hash));
    if (flaw) return `it has ${flaw}`;
    if (!this.proposed.has(hex(partSetHeader.hash))) return 'no validator proposed it';
    if (!header.validatorsHash.equals(hashValidators(validators))) return 'it names the wrong validators';
    if (header.height === scenario.powerSchedule[0].fromHeight) return undefined;
    if (!before?.hash.equals(header.lastBlockId.hash)) return "it doesn't follow the block before";
    return header.time > before.header.time ? undefined : 'its time is not after that of the block before';
  }

  private commitEvidence(evidence: Evidence, height: number): void {
    const id = this.checkEvidence(`block ${height}`, evidence);
    if (!id) return;
    if (this.committedEvidence.has(id)) this.sim.violate('evidence', `block ${height} repeats committed evidence`);
    this.sim.count('evidence committed');
    this.committedEvidence.add(id);
    this.pendingEvidence.delete(id);
  }

  /** Returns an id for the evidence if the accused did sign both votes, and reports a violation otherwise. */
  private checkEvidence(where: string, { kind, value }: Evidence): string | undefined {
    const [a, b] = kind === 'duplicateVote' ? [value.voteA, value.voteB] : [];
    const key = a && this.keys.get(hex(a.validatorAddress));
    const accused = this.sim.scenario.nodes.find((node) => node.key === key);
    const conflict =
      a && b && a.height === b.height && a.round === b.round && a.type === b.type && !sameBlockId(a.blockId, b.blockId);
    if (conflict && accused?.tactic && [a, b].every((vote) => this.voteLog.signersOf(vote).has(accused.key)))
      return `${hex(a.signature)}/${hex(b.signature)}`;
    this.sim.violate('evidence', `${where} accuses ${accused?.name ?? 'a stranger'} of what it didn't do`);
    return undefined;
  }
}
