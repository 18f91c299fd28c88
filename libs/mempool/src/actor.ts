import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type AppConnection, connectApp } from '@encke/abci';
import { type MessageOf, Refusal, type Running } from '@encke/actors';
import { maxDataBytes } from '@encke/chain';
import {
  Channel,
  type MempoolProtocol,
  type NodeActor,
  type NodeContext,
  type PeerId,
  type TxOutcome,
} from '@encke/messages';
import { EMPTY } from '@encke/proto';
import { createLogger, type Logger, type Metrics, openMetrics } from '@encke/telemetry';
import { BATCH_TXS } from './check-tx-queue.ts';
import type { MempoolJournal } from './journal.ts';
import { Mempool } from './mempool.ts';
import { type RecordCheckTxs, measureMempool } from './metrics.ts';
import type { MempoolEffect, MempoolInput } from './protocol.ts';

/** The journal is restored in steps of this size, which is well within the bound of the queue for CheckTx. */
const RESTORE_STEP_BYTES = 32 * 1024 * 1024;
/** How long a stop waits for the app to answer the CheckTx in flight. */
const STOP_GRACE_MS = 1000;

/** What the mempool uses besides other actors. `mempoolActor` passes the real things, and the simulator its own. */
export interface MempoolEnvironment {
  app: Pick<AppConnection, 'checkTxs' | 'close'>;
  log: Logger;
  metrics?: Metrics;
  salt: number;
  nowMs(): number;
  setTimer(this: void, callback: () => void, delayMs: number): { close(): unknown };
}

/** Passes each input to the core, and performs the effects that it returns. */
class MempoolDriver {
  readonly core: Mempool;
  readonly submits = new Map<number, (outcomes: TxOutcome[]) => void>();
  readonly reaps = new Map<number, (txs: Buffer[]) => void>();
  readonly locks = new Map<number, () => void>();
  private readonly recordCheckTxs?: RecordCheckTxs;
  private journal?: MempoolJournal;
  private lastRequestId = 0;
  /** The app answers in order, so no CheckTx is in flight once this one has its response. */
  private lastCheckTxs?: Promise<unknown>;
  private recheckTimer?: { close(): unknown };
  private gossipTimer?: { close(): unknown };

  constructor(
    private readonly context: NodeContext,
    private readonly env: MempoolEnvironment,
  ) {
    const { mempool, p2p } = context.settings;
    this.core = new Mempool({ ...mempool, unconditionalPeers: p2p.unconditionalPeerIds, salt: env.salt });
    this.recordCheckTxs = env.metrics && measureMempool(env.metrics, this.core);
  }

  readonly handle = (input: MempoolInput): void => {
    if (this.context.signal.aborted) return;
    for (const effect of this.core.handle(input, this.env.nowMs())) this.perform(effect);
  };

  ask<T>(waiting: Map<number, (answer: T) => void>, toInput: (requestId: number) => MempoolInput): Promise<T> {
    return new Promise((resolve) => {
      waiting.set(++this.lastRequestId, resolve);
      this.handle(toInput(this.lastRequestId));
    });
  }

  submit(txs: Buffer[], dryRun = false): Promise<TxOutcome[]> {
    return this.ask(this.submits, (requestId) => ({ kind: 'submit', requestId, txs, dryRun }));
  }

  /** Submits the transactions that the journal has kept from the last run, as if they were new. */
  async restore(directory: string): Promise<void> {
    const [{ MempoolJournal }, { openChain }] = await Promise.all([import('./journal.ts'), import('@encke/store')]);
    const journal = (this.journal = new MempoolJournal(directory));
    const chain = openChain(this.context.settings);
    chain.refresh();
    const [state, txs] = [chain.state(), journal.uncommitted(chain)];
    await chain.close();
    const limits = { maxDataBytes: maxDataBytes(state), maxGas: state.params.block.maxGas };
    this.handle({ kind: 'update', height: state.lastBlockHeight, txHashes: EMPTY, failed: [], ...limits });
    if (!txs) this.env.log.warn('Discarding the journal: the blocks since its last entry are pruned', { directory });
    const { signal, settings } = this.context;
    const aborted = once(signal, 'abort');
    const step = Math.min(BATCH_TXS, Math.ceil(RESTORE_STEP_BYTES / settings.mempool.maxTxBytes));
    for (let at = 0; txs && at < txs.length && !signal.aborted; at += step) {
      await Promise.race([this.submit(txs.slice(at, at + step)), aborted]);
    }
    signal.throwIfAborted();
    await journal.forgetLastRun(state.lastBlockHeight);
    this.env.log.info('Restored transactions from the journal', { count: this.core.list(0).count });
  }

  async stop(): Promise<void> {
    this.recheckTimer?.close();
    this.gossipTimer?.close();
    // Execution stops after this actor, and may still commit the block that it has begun.
    await Promise.race([Promise.allSettled([this.lastCheckTxs]), sleep(STOP_GRACE_MS, undefined, { ref: false })]);
    for (const grant of this.locks.values()) grant();
    await this.env.app.close();
    await this.journal?.close();
  }

  private perform(effect: MempoolEffect): void {
    const { network, consensus } = this.context.actors;
    switch (effect.kind) {
      case 'send':
      case 'drop':
        return network.tell(effect);
      case 'txsAvailable':
        return consensus.tell(effect);
      case 'drain':
        return this.awaitDrain(effect.peer);
      case 'checkTxs':
        return this.checkTxs(effect);
      case 'submitted':
        return answer(this.submits, effect.requestId, effect.outcomes);
      case 'reaped':
        return answer(this.reaps, effect.requestId, effect.txs);
      case 'locked':
        return answer(this.locks, effect.requestId, undefined);
      case 'journal':
        return void this.journal?.record(effect).catch(this.context.fail);
      case 'recheckTimer':
        return this.setRecheckTimer(effect.delayMs);
      case 'gossipTimer':
        this.gossipTimer?.close();
        this.gossipTimer = this.env.setTimer(
          () => this.handleWhenDone(Promise.resolve(), () => ({ kind: 'gossipDue' })),
          effect.delayMs,
        );
        return;
    }
  }

  private checkTxs({ batch, txs, type }: MessageOf<MempoolEffect, 'checkTxs'>): void {
    const checking = (this.lastCheckTxs = this.env.app.checkTxs(txs, type));
    this.handleWhenDone(checking, (responses) => {
      this.recordCheckTxs?.(txs, type, responses);
      return { kind: 'checked', batch, responses };
    });
  }

  private awaitDrain(peer: PeerId): void {
    this.context.actors.network
      .ask({ kind: 'drain', peer, channel: Channel.mempool })
      .then(() => this.handle({ kind: 'drained', peer }))
      .catch((error: unknown) => {
        // When the node stops, the network stops before this actor, and refuses the requests that are open.
        if (!(error instanceof Refusal)) this.fail(error);
      });
  }

  private readonly fail = (error: unknown): void => {
    // A stop may close the app connection while checks are in flight, and that is no failure.
    if (!this.context.signal.aborted) this.context.fail(error);
  };

  private setRecheckTimer(delayMs?: number): void {
    this.recheckTimer?.close();
    if (delayMs === undefined) return;
    this.recheckTimer = this.env.setTimer(() => {
      this.env.log.warn('The recheck takes longer than mempool.recheck_timeout, so proposals no longer wait for it', {
        txs: this.core.list(0).count,
      });
      this.handleWhenDone(Promise.resolve(), () => ({ kind: 'recheckTimedOut' }));
    }, delayMs);
  }

  private handleWhenDone<T>(work: Promise<T>, toInput: (result: T) => MempoolInput): void {
    work.then((result) => this.handle(toInput(result))).catch(this.fail);
  }
}

function answer<T>(waiting: Map<number, (value: T) => void>, requestId: number, value: T): void {
  waiting.get(requestId)?.(value);
  waiting.delete(requestId);
}

export const mempoolActor: NodeActor<'mempool'> = async (context) =>
  runMempool(context, {
    app: await connectApp(context, 'mempool'),
    log: createLogger(context.settings, 'mempool'),
    metrics: await openMetrics(context.settings),
    salt: randomInt(2 ** 32),
    nowMs: () => performance.now(),
    setTimer: setTimeout,
  });

export async function runMempool(context: NodeContext, env: MempoolEnvironment): Promise<Running<MempoolProtocol>> {
  const driver = new MempoolDriver(context, env);
  const { handle } = driver;
  const { walDir, type } = context.settings.mempool;
  try {
    if (walDir && type !== 'nop') await driver.restore(walDir);
  } catch (error) {
    await driver.stop();
    throw error;
  }
  return {
    handlers: {
      peerUp: handle,
      peerDown: handle,
      peerLags: handle,
      received: handle,
      update: handle,
      awaitTxs: handle,
      flush: handle,
      submit: ({ txs }) => driver.submit(txs),
      async checkTx({ tx }) {
        const outcome = (await driver.submit([tx], true))[0]!;
        if ('error' in outcome) throw new Refusal(outcome.error);
        return outcome.response;
      },
      reap: (message) => driver.ask(driver.reaps, (requestId) => ({ ...message, requestId })),
      lock: (message) => driver.ask<void>(driver.locks, (requestId) => ({ ...message, requestId })),
      find: ({ txHashes, maxBytes }) => driver.core.find(txHashes, maxBytes),
      list: ({ limit }) => driver.core.list(limit),
    },
    stop: () => driver.stop(),
  };
}
