import { extensionsEnabled, indexOfValidator, isExtensible, NIL_BLOCK_ID, splitIntoParts } from '@encke/chain';
import { ExtendedCommit, Proposal, SignedType, Vote } from '@encke/proto';
import { SignerRefusal } from '@encke/signer';
import { hasMedianTime, voteTime } from './block-time.ts';
import type { ModelEnvironment } from './environment.ts';
import type { ModelRoundState, ModelBlock } from './round-state.ts';
import type { ModelInput } from './wal.ts';

/** The model's calls to the app, the signer and the disk. The state machine handles no input during one. */
export class ModelEffects {
  /** What the node has signed and not yet handled as an input. It goes to peers only after that. */
  readonly ownInputs: ModelInput[] = [];

  constructor(private readonly env: ModelEnvironment) {}

  async syncWal(): Promise<void> {
    const { wal, process, sim } = this.env;
    if (wal.synced < wal.inputs.length)
      await process.later(sim.scenario.syncMs, () => (wal.synced = wal.inputs.length));
  }

  async isValid({ state }: ModelRoundState, block: ModelBlock): Promise<boolean> {
    const { blockId, bytes, opened } = block;
    if (block.isValid !== undefined) return block.isValid;
    const { problem } = await this.env.actors.execution.ask({ kind: 'validateBlock', blockId, bytes });
    return (block.isValid = problem === undefined && hasMedianTime(opened, state));
  }

  async appAccepts({ round }: ModelRoundState, { blockId, bytes }: ModelBlock): Promise<boolean> {
    const { wal, actors } = this.env;
    const verdict =
      wal.verdicts.get(round) ?? (await actors.execution.ask({ kind: 'processProposal', blockId, bytes }));
    wal.verdicts.set(round, verdict);
    return verdict;
  }

  /** Proposes the valid block, or a new one. */
  async propose({ height, round, valid, lastCommit }: ModelRoundState): Promise<void> {
    const { actors, address, signer, now } = this.env;
    const { hash, bytes } =
      valid?.block.opened ??
      (await actors.execution.ask({
        kind: 'buildBlock',
        lastCommit: lastCommit?.toCommit() ?? ExtendedCommit.create(),
        proposerAddress: address,
      }));
    const { header, parts } = splitIntoParts(bytes, valid?.block.parts.header.total);
    const unsigned = Proposal.create({
      type: SignedType.proposal,
      height,
      round,
      polRound: valid?.round ?? -1,
      blockId: { hash, partSetHeader: header },
      timestamp: now(),
    });
    const proposal = await this.sign(() => signer.signProposal(unsigned));
    if (!proposal) return;
    this.ownInputs.push({ kind: 'proposal', proposal });
    for (const part of parts) this.ownInputs.push({ kind: 'part', message: { height, round, part } });
  }

  /** Votes for the block, or for nil without one. */
  async vote(rs: ModelRoundState, type: Vote['type'], block?: ModelBlock): Promise<void> {
    const { actors, address: validatorAddress, signer, now } = this.env;
    const { height, round, state } = rs;
    const validatorIndex = indexOfValidator(rs.validators, validatorAddress);
    if (validatorIndex < 0) return;
    const blockId = block?.blockId ?? NIL_BLOCK_ID;
    const timestamp = voteTime(rs, now());
    const unsigned = Vote.create({ type, height, round, blockId, timestamp, validatorAddress, validatorIndex });
    const isExtended = isExtensible(unsigned) && extensionsEnabled(state.params, height);
    if (block && isExtended)
      unsigned.extension = await actors.execution.ask({ kind: 'extendVote', blockId, bytes: block.bytes });
    const vote = await this.sign(() => signer.signVote(unsigned, isExtended));
    if (vote) this.ownInputs.push({ kind: 'vote', vote });
  }

  /** In a replay, the signer refuses all but the last thing that it signed. Nothing is asked for twice. */
  private async sign<Signed>(ask: () => Promise<Signed>): Promise<Signed | undefined> {
    await this.syncWal();
    try {
      return await ask();
    } catch (error) {
      if (error instanceof SignerRefusal) return undefined;
      throw error;
    }
  }
}
