import type { AppConnection } from '@encke/abci';
import { isBadData } from '@encke/chain';
import { Unavailable } from '@encke/light';
import type { NodeContext, PeerId } from '@encke/messages';
import type { Logger } from '@encke/telemetry';
import { ensureAppHolds, INFO_REQUEST } from './app-state.ts';
import { ChunkFiles } from './chunk-files.ts';
import { Syncer } from './syncer.ts';
import type { SyncerEffect, SyncerInput, SyncOutcome } from './protocol.ts';
import { StateProvider, type VerifiedState } from './state-provider.ts';
import { send } from './wire.ts';

/** Performs the core's effects, and hands the result to execution. */
export class Restorer {
  readonly core: Syncer;
  private readonly timers = new Set<NodeJS.Timeout>();
  /** Set while the core runs. */
  private run:
    | { stateProvider: StateProvider; files: ChunkFiles; end(outcome: SyncOutcome): void; fail(error: unknown): void }
    | undefined;
  private verified: VerifiedState | undefined;

  constructor(
    private readonly context: NodeContext,
    private readonly app: Pick<AppConnection, 'call'>,
    private readonly log: Logger,
    peers: Iterable<PeerId>,
  ) {
    this.core = new Syncer(context.settings.statesync);
    for (const peer of peers) this.handle({ kind: 'peerUp', peer });
  }

  /** Resolves once execution is ready for block sync, with a snapshot's state or with the genesis. */
  async restore(): Promise<void> {
    const { actors, settings, signal } = this.context;
    const stateProvider = await StateProvider.open(settings.statesync, {
      chain: await actors.execution.ask({ kind: 'state' }),
      verifySignatures: (checks) => actors.verifier.ask({ kind: 'verify', checks }),
      log: this.log,
      signal,
    });
    try {
      const { lastBlockHeight } = await this.app.call('info', INFO_REQUEST);
      if (lastBlockHeight > 0) {
        // A kill after the last chunk leaves the app restored and the store empty.
        this.log.info('The app already holds a state, so only that is verified', { height: lastBlockHeight });
        return await this.adopt(await stateProvider.stateAt(lastBlockHeight));
      }
      const outcome = await this.runCore(stateProvider);
      if (outcome === 'aborted') throw new Error('the app aborted the state sync');
      if (outcome === 'restored') return await this.adopt(this.verified!);
      this.log.warn('No usable snapshot was found, so the node syncs blocks from genesis');
      await actors.execution.ask({ kind: 'startFromGenesis' });
    } finally {
      await stateProvider.close();
    }
  }

  handle(input: SyncerInput): void {
    for (const effect of this.core.handle(input)) this.perform(effect);
  }

  private async runCore(stateProvider: StateProvider): Promise<SyncOutcome> {
    const { settings, signal } = this.context;
    signal.throwIfAborted();
    const files = new ChunkFiles(settings);
    try {
      return await new Promise<SyncOutcome>((end, fail) => {
        signal.addEventListener('abort', () => fail(new Error('the node is stopping')));
        this.run = { stateProvider, files, end, fail };
        this.handle({ kind: 'start' });
      });
    } finally {
      this.run = undefined;
      for (const timer of this.timers) clearTimeout(timer);
      files.close();
    }
  }

  private perform(effect: SyncerEffect): void {
    const { run, app } = this;
    if (!run) return;
    const { network } = this.context.actors;
    const answer = (work: Promise<SyncerInput>) =>
      void work.then((input) => this.handle(input)).catch((error) => run.fail(error));
    switch (effect.kind) {
      case 'send':
        return send(network, effect.peer, effect.message);
      case 'drop':
        return network.tell(effect);
      case 'log':
        return this.log[effect.level](effect.message, effect.fields);
      case 'setTimer':
        return answer(this.after(effect.ms).then(() => effect.timeout));
      case 'verify':
        return answer(this.verify(run.stateProvider, effect.height));
      case 'offer': {
        const request = { snapshot: effect.snapshot, appHash: this.verified!.state.appHash };
        return answer(app.call('offerSnapshot', request).then(({ result }) => ({ kind: 'offered', result })));
      }
      case 'saveChunk':
        return run.files.save(effect.index, effect.chunk);
      case 'deleteChunk':
        return run.files.delete(effect.index);
      case 'apply': {
        const request = { index: effect.index, sender: effect.sender, chunk: run.files.load(effect.index) };
        return answer(app.call('applySnapshotChunk', request).then((response) => ({ kind: 'applied', response })));
      }
      case 'end':
        return run.end(effect.outcome);
    }
  }

  private after(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        this.timers.delete(timer);
        resolve();
      }, ms);
      this.timers.add(timer);
    });
  }

  private async verify(stateProvider: StateProvider, height: number): Promise<SyncerInput> {
    try {
      this.verified = await stateProvider.stateAt(height);
      return { kind: 'verified' };
    } catch (error) {
      if (!(error instanceof Unavailable || isBadData(error))) throw error;
      return { kind: 'verified', problem: error.message };
    }
  }

  private async adopt({ state, seenCommit }: VerifiedState): Promise<void> {
    const info = await this.app.call('info', INFO_REQUEST);
    ensureAppHolds(info, state);
    // Not an error, since a parameter update makes headers carry another version than Info gives.
    if (info.appVersion !== state.appVersion) {
      this.log.warn("The app's version is not the chain's", { app: info.appVersion, chain: state.appVersion });
    }
    await this.context.actors.execution.ask({ kind: 'bootstrap', state, seenCommit });
    this.log.info('Restored a snapshot', { height: state.lastBlockHeight, appHash: state.appHash });
  }
}
