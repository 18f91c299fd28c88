import { Refusal } from '@encke/actors';
import {
  type ChainState,
  evidenceBytes,
  formatTime,
  genesisState,
  hashValidators,
  makeBlock,
  maxDataBytes,
  misbehaviorOf,
  NANOS_PER_MS,
  nextBlockTime,
  nextHeight,
  type DecodedBlock,
  sameBlockId,
  withoutExtensions,
} from '@encke/chain';
import { crashPoint } from '@encke/crash-points';
import type { BlockBytes } from '@encke/messages';
import { type abci, type Commit, EMPTY, type ExtendedCommit, type Vote } from '@encke/proto';
import { checkAppHash, checkPreparedTxs, isAccepted } from './abci-responses.ts';
import { type AppliedBlock, applyBlock } from './apply-block.ts';
import { BlockValidator } from './block-validator.ts';
import { handshake, lastExecuted } from './handshake.ts';
import { loadOwnGenesis } from './init-chain.ts';
import type { ExecutionPorts } from './ports.ts';
import { extendedCommitInfo, proposalRequest } from './abci-requests.ts';

export interface ExecutionOptions {
  stateSync: boolean;
  blockTimeToleranceMs: number;
  /** Whether the app is in this process, so that it loses its uncommitted state when the node crashes. */
  isAppEmbedded?: boolean;
}

/**
 * Makes, validates and executes blocks, with one method for each message of ExecutionProtocol. A transaction enters
 * a block in `buildBlock`, on the proposer, and is executed in `commitBlock`, on every node.
 *
 * Call one method at a time. After a failure other than a Refusal, or any failure past a block's validation, the store
 * and the app may disagree, and only the handshake of a new start reconciles them.
 */
export class Execution {
  private blockValidator: BlockValidator;

  private constructor(
    private readonly ports: ExecutionPorts,
    private readonly options: ExecutionOptions,
    public state: ChainState,
    public awaitsSnapshot: boolean,
  ) {
    this.blockValidator = new BlockValidator(ports, state);
  }

  /** Asks nothing of the mempool or the evidence pool, which start later. */
  static async start(ports: ExecutionPorts, options: ExecutionOptions): Promise<Execution> {
    const { store } = ports;
    // The app's height has no say here. If the node was killed after restoring a snapshot and before storing its
    // state, the app is not empty, and a snapshot is restored again.
    const awaitsSnapshot = options.stateSync && store.range().height === 0 && lastExecuted(store) === 0;
    if (awaitsSnapshot) await store.saveFirstState(genesisState(loadOwnGenesis(ports)));
    const first = awaitsSnapshot ? { state: store.state(), retainHeight: 0 } : await handshake(ports);
    const execution = new Execution(ports, options, first.state, awaitsSnapshot);
    execution.advanceTo(first);
    return execution;
  }

  async bootstrap(state: ChainState, seenCommit: ExtendedCommit): Promise<void> {
    if (!this.awaitsSnapshot) throw new Refusal('the node awaits no snapshot');
    await this.ports.store.saveFirstState(state, seenCommit);
    this.awaitsSnapshot = false;
    this.advanceTo({ state, retainHeight: 0 });
  }

  async startFromGenesis(): Promise<void> {
    if (!this.awaitsSnapshot) return;
    const first = await handshake(this.ports);
    this.awaitsSnapshot = false;
    this.advanceTo(first);
  }

  /** Reaps the mempool, passes the transactions through PrepareProposal, and makes a block of the result. */
  async buildBlock(extendedCommit: ExtendedCommit, proposerAddress: Buffer): Promise<{ hash: Buffer; bytes: Buffer }> {
    const { app, mempool } = this.ports;
    const state = this.requireState();
    const height = nextHeight(state);
    const room = maxDataBytes(state);
    if (room < 0) throw new Error(`block.max_bytes is ${-room} too small for an empty block at height ${height}`);
    const evidence = await this.ports.evidence.pending(Math.min(state.params.evidence.maxBytes, room));
    const maxTxBytes = maxDataBytes(state, evidenceBytes(evidence));
    const { maxBytes, maxGas } = state.params.block;
    const lastCommit = withoutExtensions(extendedCommit);
    const { txs } = await app.call('prepareProposal', {
      maxTxBytes,
      // With a `max_bytes` of -1 the app sees the whole mempool, and chooses.
      txs: await mempool.reap(maxBytes === -1 ? -1 : maxTxBytes, maxGas),
      localLastCommit: extendedCommitInfo(extendedCommit, state.lastValidators),
      misbehavior: evidence.flatMap(misbehaviorOf),
      height,
      time: nextBlockTime(state, lastCommit),
      nextValidatorsHash: hashValidators(state.nextValidators),
      proposerAddress,
    });
    checkPreparedTxs(txs, height, maxTxBytes);
    const block = makeBlock(state, { txs, evidence, lastCommit, proposerAddress });
    this.blockValidator.addOwn(block);
    return { hash: block.hash, bytes: block.bytes };
  }

  async validateBlock(proposal: BlockBytes): Promise<{ problem?: string }> {
    const { problem } = await this.blockValidator.validate(proposal);
    return problem === undefined ? {} : { problem };
  }

  async processProposal(proposal: BlockBytes): Promise<boolean> {
    const { app, log } = this.ports;
    const { lastValidators } = this.requireState();
    const { block, problem } = await this.blockValidator.validate(proposal);
    if (problem !== undefined) return false;
    const { height, time } = block.header;
    if (time >= this.ports.now() + BigInt(Math.round(this.options.blockTimeToleranceMs)) * NANOS_PER_MS) {
      log.error("A proposal is further ahead of this node's clock than block_time_tolerance", {
        height,
        time: formatTime(time),
      });
      return false;
    }
    return isAccepted(
      'ProcessProposal',
      height,
      await app.call('processProposal', proposalRequest(block, lastValidators)),
    );
  }

  async extendVote(proposal: BlockBytes): Promise<Buffer> {
    const { lastValidators } = this.requireState();
    const { block, problem } = await this.blockValidator.validate(proposal);
    if (problem !== undefined) throw new Error(`can't extend a vote for an invalid block: ${problem}`);
    const { voteExtension } = await this.ports.app.call('extendVote', proposalRequest(block, lastValidators));
    return voteExtension;
  }

  async verifyExtension({ blockId, validatorAddress, height, extension }: Vote): Promise<boolean> {
    const request = { hash: blockId.hash, validatorAddress, height, voteExtension: extension };
    return isAccepted('VerifyVoteExtension', height, await this.ports.app.call('verifyVoteExtension', request));
  }

  /**
   * Validates, stores and executes a decided block. `applyBlock` calls FinalizeBlock, locks the mempool and calls
   * Commit. `advanceTo` then unlocks the mempool and announces the block.
   */
  async commitBlock(decided: BlockBytes, seenCommit: ExtendedCommit): Promise<ChainState> {
    const { store, mempool, log } = this.ports;
    const { blockId } = decided;
    const before = this.requireState();
    const { block, problem } = await this.blockValidator.validate(decided, true);
    if (!block) throw new Refusal(problem);
    const { height, appHash } = block.header;
    if (height === nextHeight(before)) checkAppHash(before.lastBlockHeight, before.appHash, appHash, 'appAndStore');
    if (problem !== undefined)
      throw new Error(`block ${height} is decided, but this node finds it invalid: ${problem}`);
    if (seenCommit.height !== height || !sameBlockId(seenCommit.blockId, blockId)) {
      throw new Error(`block ${height} came with the commit of another block`);
    }

    TEST: crashPoint('block decided, not saved', block.data.txs.length > 0);
    // An app in another process survives a crash of the node, and must then get this same block again. So the block
    // is stored before FinalizeBlock. For an embedded app it is stored with its results, which saves a write.
    const { isAppEmbedded } = this.options;
    if (!isAppEmbedded) await store.saveBlock(block, blockId, seenCommit);
    TEST: crashPoint('before FinalizeBlock', block.data.txs.length > 0);
    const options = { saveWithResults: isAppEmbedded ? { seenCommit } : undefined, lockMempool: () => mempool.lock() };
    const { response, ...applied } = await applyBlock(this.ports, before, block, blockId, options);
    TEST: crashPoint('before the mempool update', block.data.txs.length > 0);
    this.advanceTo(applied, { block, response, seenCommit });
    log.debug('Executed a block', { height, txs: block.data.txs.length, appHash: applied.state.appHash });
    return applied.state;
  }

  /** An app that has had neither InitChain nor a snapshot must see no block. */
  private requireState(): ChainState {
    if (this.awaitsSnapshot) throw new Error('a block came while the node awaits a snapshot');
    return this.state;
  }

  /** Moves on to a new state. The `update` unlocks the mempool, and `committed` tells the RPC and the other readers. */
  private advanceTo(
    { state, retainHeight }: AppliedBlock,
    executed?: { block: DecodedBlock; response: abci.ResponseFinalizeBlock; seenCommit: Commit },
  ): void {
    this.state = state;
    this.blockValidator = new BlockValidator(this.ports, state, executed?.seenCommit);
    const failed: number[] = [];
    executed?.response.txResults.forEach(({ code }, index) => code !== 0 && failed.push(index));
    this.ports.mempool.update({
      kind: 'update',
      height: state.lastBlockHeight,
      txHashes: executed?.block.txHashes ?? EMPTY,
      failed,
      maxDataBytes: maxDataBytes(state),
      maxGas: state.params.block.maxGas,
    });
    this.ports.committed(state, retainHeight);
  }
}
