import { type Refs, Refusal } from '@encke/actors';
import { type ChainState, findValidator, nextHeight, totalPower } from '@encke/chain';
import { crashPoint } from '@encke/crash-points';
import { addressOf } from '@encke/crypto';
import type { NodeActors } from '@encke/messages';
import { type Proposal, SignedType, type Vote } from '@encke/proto';
import { type Signer, SignerRefusal } from '@encke/signer';
import type { ChainReader } from '@encke/store';
import type { Logger } from '@encke/telemetry';
import type { ConsensusConfig, WalRecord } from './algorithm/effects.ts';
import { ConsensusCore } from './core.ts';
import type { ConsensusTimeout, ConsensusEffect, ConsensusInput, ConsensusObserver } from './effects.ts';
import { canBeHalted } from './startup/block-time-check.ts';
import { checkDoubleSignRisk } from './startup/double-sign-check.ts';
import { recordsFromSigner } from './wal/signing-history.ts';
import type { Wal } from './wal/wal.ts';

const UNKNOWN_LOCK =
  'The key may have voted in this height for another node. This one votes in later rounds only once it knows the lock';
const CAN_BE_HALTED =
  'Faulty validators with under a third of the power could halt this chain by backdating their votes. ' +
  'Give the voting powers a common factor, such as 10. See "A validator set that can be halted" in the manual';

function voteCrashPoint(vote: Vote, step: 'chosen, WAL not written' | 'in the WAL, not signed' | 'signed, not sent') {
  crashPoint(`${vote.type === SignedType.prevote ? 'prevote' : 'precommit'} ${step}`, vote.blockId.hash.length > 0);
}

/** All that consensus touches. The actor gives the real things, and a simulator its own. */
export interface DriverEnvironment {
  config: ConsensusConfig;
  actors: Pick<Refs<NodeActors>, 'execution' | 'network' | 'mempool' | 'evidence' | 'verifier' | 'rpc'>;
  chain: Pick<ChainReader, 'refresh' | 'seenCommit' | 'validators' | 'blockBytes' | 'blockMeta'>;
  signer: Signer;
  wal: Wal;
  log: Logger;
  observers?: ConsensusObserver[];
  now(): bigint;
  /** Returns a function that cancels the timer. */
  setTimer(delayMs: number, callback: () => void): () => void;
  fail(this: void, error: unknown): void;
}

/** Carries out the core's effects, and hands it their answers. */
export class ConsensusDriver {
  readonly core: ConsensusCore;
  private readonly timeouts = new Map<ConsensusTimeout['name'], () => void>();
  /** Signatures are asked for one at a time, since a signer refuses to go back a step. */
  private signing: Promise<void> = Promise.resolve();
  private committing: Promise<void> = Promise.resolve();
  /** Counts pauses, so that an answer from before one is dropped. */
  private epoch = 0;
  private stopped = false;
  /** The highest height at which this process has asked for a signature. */
  private signedUpTo = 0;
  private warnedAtHeight = 0;
  private address?: Buffer;

  constructor(private readonly env: DriverEnvironment) {
    this.core = new ConsensusCore({ config: env.config, ownAddress: () => this.ownAddress() }, env.chain);
  }

  handle(input: ConsensusInput): void {
    if (this.stopped) return;
    const { core, env } = this;
    const { observers = [] } = env;
    try {
      for (const observer of observers) observer.before?.(input, core.height);
      for (const effect of core.handle(input, env.now())) this.perform(effect);
      for (const observer of observers) observer.after(input, core.height);
    } catch (error) {
      this.halt(error);
    }
  }

  async start(): Promise<void> {
    const { actors, chain, config, signer, log } = this.env;
    const state = await actors.execution.ask({ kind: 'state' });
    await this.signing;
    if (this.core.height || this.stopped) return;
    chain.refresh();
    checkDoubleSignRisk(chain, state, signer.publicKey(), config.doubleSignCheckHeight, this.signedUpTo);
    const height = nextHeight(state);
    const lastCommit = chain.seenCommit(state.lastBlockHeight);
    if (state.lastBlockHeight > 0 && !lastCommit)
      throw new Error(`the store lacks the commit for height ${state.lastBlockHeight}`);
    const records = this.recordsOf(state);
    log.info('Joining consensus', { height, walRecords: records.length });
    if (canBeHalted(state.validators)) log.warn(CAN_BE_HALTED, { height, totalPower: totalPower(state.validators) });
    const lastAppHash = chain.blockMeta(state.lastBlockHeight)?.header.appHash;
    this.handle({ kind: 'start', state, lastCommit, lastAppHash, records });
  }

  async pause(): Promise<void> {
    this.epoch++;
    this.handle({ kind: 'pause' });
    await this.committing;
  }

  /** Ends all activity, once the block and the signature that are under way are through. */
  async stop(): Promise<void> {
    this.freeze();
    await Promise.all([this.committing, this.signing]);
  }

  ownAddress(): Buffer | undefined {
    const key = this.address ? undefined : this.env.signer.publicKey();
    return (this.address ??= key && addressOf(key));
  }

  /** After a rollback, a reset or a move from CometBFT, this node may already have voted at a height that it enters. */
  private recordsOf(state: ChainState): WalRecord[] {
    const { signer, wal } = this.env;
    const [height, address] = [nextHeight(state), this.ownAddress()];
    const logged = wal.recordsOf(height);
    const power = address && findValidator(state.validators, address)?.votingPower;
    const added = recordsFromSigner(logged, height, state.validators, { power, lastSigned: signer.lastSigned() });
    for (const record of added) wal.append(height, record);
    return [...logged, ...added];
  }

  private freeze(): void {
    this.stopped = true;
    for (const cancel of this.timeouts.values()) cancel();
  }

  /** After a failed write the WAL no longer matches the core, so nothing more may be signed. */
  private readonly halt = (error: unknown): void => {
    this.freeze();
    this.env.fail(error);
  };

  private perform(effect: ConsensusEffect): void {
    const { actors, wal, log } = this.env;
    const { execution, network, mempool, evidence, verifier, rpc } = actors;
    switch (effect.kind) {
      case 'writeWal':
        return wal.append(effect.height, effect.record);
      case 'send':
        return network.tell({ kind: 'send', peers: [effect.peer], channel: effect.channel, messages: effect.messages });
      case 'signVote':
        return this.sign(effect.vote, async (signer) => {
          TEST: voteCrashPoint(effect.vote, 'chosen, WAL not written');
          await wal.sync();
          TEST: voteCrashPoint(effect.vote, 'in the WAL, not signed');
          const vote = await signer.signVote(effect.vote, effect.withExtension);
          TEST: voteCrashPoint(vote, 'signed, not sent');
          return { kind: 'voteSigned', vote };
        });
      case 'signProposal':
        return this.sign(effect.proposal, async (signer) => {
          // Losing a proposal costs one round and no safety. But the signer holds a restarted node to this round, and
          // peers that are still in the one before may need the precommits that ended it, which only this node has.
          if (effect.proposal.round > 0) await wal.sync();
          else wal.write();
          TEST: crashPoint('proposal in the WAL, not signed');
          const proposal = await signer.signProposal(effect.proposal);
          TEST: crashPoint('proposal signed, not sent');
          return { kind: 'proposalSigned', height: effect.proposal.height, proposal };
        });
      case 'buildBlock': {
        const { height, round, lastCommit, proposerAddress } = effect;
        const built = execution.ask({ kind: 'buildBlock', lastCommit, proposerAddress });
        return void this.handleAnswer(built, ({ hash, bytes }) => ({ kind: 'blockBuilt', height, round, hash, bytes }));
      }
      case 'validateBlock': {
        const { height, block } = effect;
        return void this.handleAnswer(execution.ask({ kind: 'validateBlock', ...block }), ({ problem }) => {
          if (problem) log.error('A proposed block is invalid', { height, hash: block.blockId.hash, problem });
          return { kind: 'blockValidated', height, blockId: block.blockId, valid: problem === undefined };
        });
      }
      case 'processProposal': {
        const { height, round, block } = effect;
        const verdict = execution.ask({ kind: 'processProposal', ...block });
        return void this.handleAnswer(verdict, (accepted) => ({ kind: 'proposalProcessed', height, round, accepted }));
      }
      case 'extendVote': {
        const { height } = effect.vote;
        const answer = execution.ask({ kind: 'extendVote', ...effect.block });
        return void this.handleAnswer(answer, (extension) => {
          return { kind: 'voteExtended', height, vote: { ...effect.vote, extension } };
        });
      }
      case 'verifyExtension': {
        const { vote } = effect;
        return void this.handleAnswer(execution.ask({ kind: 'verifyExtension', vote }), (accepted) => {
          if (!accepted)
            log.warn('The app rejected a vote extension', { height: vote.height, validator: vote.validatorAddress });
          return { kind: 'extensionVerified', height: vote.height, vote, accepted };
        });
      }
      case 'commitBlock': {
        const { seenCommit, block } = effect;
        this.committing = this.handleAnswer(execution.ask({ kind: 'commitBlock', seenCommit, ...block }), (state) => {
          this.env.chain.refresh();
          wal.release(seenCommit.height);
          return { kind: 'blockCommitted', height: seenCommit.height, state, records: this.recordsOf(state) };
        });
        return;
      }
      case 'verifySlowly': {
        const verdict = verifier.ask({ kind: 'verify', checks: effect.checks });
        return void this.handleAnswer(verdict, (valid) => ({ kind: 'verifiedSlowly', signed: effect.signed, valid }));
      }
      case 'findTxs': {
        const { compactBlock, maxBytes } = effect;
        const { height, txHashes } = compactBlock;
        const found = mempool.ask({ kind: 'find', txHashes, maxBytes });
        return void this.handleAnswer(found, (txs) => ({ kind: 'txsFound', height, compactBlock, txs }));
      }
      case 'scheduleTimeout': {
        const { timeout, delayMs } = effect;
        this.timeouts.get(timeout.name)?.();
        const cancel = this.env.setTimer(delayMs, () => this.handle({ kind: 'timeout', timeout }));
        return void this.timeouts.set(timeout.name, cancel);
      }
      case 'drain':
        return void network.ask(effect).then(() => this.handle({ ...effect, kind: 'drained' }), this.unlessStopping);
      case 'drop':
        return network.tell(effect);
      case 'awaitTxs':
      case 'peerLags':
        return mempool.tell(effect);
      case 'conflict': {
        const [{ height, validatorAddress }] = effect.votes;
        log.warn('A validator voted twice', { height, validator: validatorAddress });
        return evidence.tell(effect);
      }
      case 'event':
        // Round events are live only, so a reader that can't keep up misses some.
        return rpc.congested ? undefined : rpc.tell({ kind: 'roundEvent', event: effect.event });
    }
  }

  /** The network stops before consensus does, and then refuses what it was asked. */
  private readonly unlessStopping = (error: unknown): void => {
    if (!(error instanceof Refusal)) this.halt(error);
  };

  private handleAnswer<T>(answer: Promise<T>, toInput: (value: T) => ConsensusInput): Promise<void> {
    const { epoch } = this;
    return answer
      .then((value) => (epoch === this.epoch && !this.stopped ? this.handle(toInput(value)) : undefined))
      .catch(this.halt);
  }

  /** Whether a signature for this round would serve nobody any more. The last block still takes precommits. */
  private isLongPast(height: number, round: number): boolean {
    const h = this.core.height;
    return !h || height < h.number - 1 || (height === h.number && round < h.round.number - 1 && h.walHasAllOwnVotes);
  }

  private warnOfUnknownLock(height: number): void {
    const h = this.core.height;
    if (h?.number !== height || h.walHasAllOwnVotes || height === this.warnedAtHeight) return;
    this.warnedAtHeight = height;
    this.env.log.warn(UNKNOWN_LOCK, { height });
  }

  private sign({ height, round, type }: Vote | Proposal, ask: (signer: Signer) => Promise<ConsensusInput>): void {
    const { signer, log } = this.env;
    const refused: ConsensusInput = { kind: 'signingRefused', height, round, type };
    const attempt = async (): Promise<ConsensusInput> => {
      // A slow signer must not build up a queue of requests whose time has passed.
      if (this.stopped || this.isLongPast(height, round)) return refused;
      this.signedUpTo = Math.max(this.signedUpTo, height);
      try {
        return await ask(signer);
      } catch (error) {
        if (!(error instanceof SignerRefusal)) throw error;
        log.error("The signer didn't sign", { height, round, type, err: error });
        this.warnOfUnknownLock(height);
        return refused;
      }
    };
    this.signing = this.handleAnswer(this.signing.then(attempt), (input) => input);
  }
}
