import { once } from 'node:events';
import { type AppConnection, connectApp } from '@encke/abci';
import { Refusal, type Running } from '@encke/actors';
import { currentTime } from '@encke/chain';
import { loadGenesis } from '@encke/config';
import { type SignatureCheck, verify, verifyQuickly } from '@encke/crypto';
import type { ExecutionProtocol, NodeActor, NodeContext } from '@encke/messages';
import { openChainWriter } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { Execution } from './execution.ts';
import { warnOfUnreadParams } from './first-params.ts';
import type { ExecutionApp, ExecutionStore, ExecutionPorts } from './ports.ts';
import { Pruner } from './pruner.ts';

/** Up to this many signatures are verified faster here than by way of another thread. */
const MAX_LOCAL_CHECKS = 8;
/** How long a stopping node lets the app finish its call. Cutting it short costs only a replay. */
const STOP_GRACE_MS = 3000;
const CURSORS = ['indexer', 'companion'] as const;

/** What execution uses besides other actors. `executionActor` passes the real things, and the simulator its own. */
export interface ExecutionEnvironment extends Pick<ExecutionPorts, 'log' | 'now' | 'loadGenesis'> {
  store: ExecutionStore & { close(): Promise<void> };
  pruner: Pick<Pruner, 'committed' | 'release' | 'stop'>;
  isAppEmbedded: boolean;
  connect(): Promise<ExecutionApp & Pick<AppConnection, 'close'>>;
}

export const executionActor: NodeActor<'execution'> = async (context) => {
  const { settings: config, actors, fail } = context;
  const store = await openChainWriter(config);
  warnOfUnreadParams(config, store, createLogger(config, 'state'));
  const cursors = CURSORS.filter((cursor) => actors[cursor].present);
  const pruner = new Pruner(store, { cursors, discardResults: config.storage.discardAbciResponses, fail });
  return runExecution(context, {
    store,
    pruner,
    isAppEmbedded: actors.app.present,
    connect: () => connectApp(context, 'consensus'),
    log: createLogger(config, 'state'),
    now: currentTime,
    // An app in this thread gets app_state without a copy and may keep it, so its memory can't be released.
    loadGenesis: (withAppState) =>
      loadGenesis(config, createLogger(config, 'main'), { withAppState, isReleasable: !actors.app.present }),
  });
};

export async function runExecution(
  context: NodeContext,
  env: ExecutionEnvironment,
): Promise<Running<ExecutionProtocol>> {
  const { settings: config, signal, fail } = context;
  const { store, pruner } = env;
  let app: Awaited<ReturnType<typeof env.connect>> | undefined;
  let queue: Promise<unknown> = Promise.resolve();

  const stop = async () => {
    await waitAtStop(queue);
    await pruner.stop();
    try {
      await app?.close();
    } finally {
      await store.close();
    }
  };
  /** Execution handles one message at a time. */
  const enqueue = <T>(work: () => T | Promise<T>): Promise<T> => {
    const done = queue.then(() => {
      if (signal.aborted) throw new Refusal('execution has stopped');
      return work();
    });
    // A failure aborts the signal before the next message is handled. The sender gets the error through `done`.
    queue = done.catch((error: unknown) => error instanceof Refusal || fail(error));
    return done;
  };

  let execution: Execution;
  try {
    app = await env.connect();
    const options = {
      stateSync: config.statesync.enable,
      blockTimeToleranceMs: config.consensus.blockTimeToleranceMs,
      isAppEmbedded: env.isAppEmbedded,
    };
    const starting = Execution.start(portsOf(context, app, env), options);
    queue = starting.catch(() => undefined);
    execution = await unlessAborted(starting, signal);
  } catch (error) {
    await stop();
    throw error;
  }

  return {
    handlers: {
      state: () => enqueue(() => execution.state),
      buildBlock: ({ lastCommit, proposerAddress }) => enqueue(() => execution.buildBlock(lastCommit, proposerAddress)),
      validateBlock: (block) => enqueue(() => execution.validateBlock(block)),
      processProposal: (block) => enqueue(() => execution.processProposal(block)),
      extendVote: (block) => enqueue(() => execution.extendVote(block)),
      verifyExtension: ({ vote }) => enqueue(() => execution.verifyExtension(vote)),
      commitBlock: (block) => enqueue(() => execution.commitBlock(block, block.seenCommit)),
      awaitsSnapshot: () => enqueue(() => execution.awaitsSnapshot),
      bootstrap: ({ state, seenCommit }) => enqueue(() => execution.bootstrap(state, seenCommit)),
      startFromGenesis: () => enqueue(() => execution.startFromGenesis()),
      release: ({ cursor, height }) => pruner.release(cursor, height),
    },
    stop,
  };
}

function portsOf(context: NodeContext, app: ExecutionApp, env: ExecutionEnvironment): ExecutionPorts {
  const { actors, signal } = context;
  const { store, pruner, log } = env;
  return {
    app,
    store,
    signal,
    log,
    now: () => env.now(),
    loadGenesis: (withAppState) => env.loadGenesis(withAppState),
    verify: (checks) => verifyAll(context, checks),
    mempool: {
      reap: (maxBytes, maxGas) => actors.mempool.ask({ kind: 'reap', maxBytes, maxGas }),
      lock: () => lockMempool(context),
      update: (update) => actors.mempool.tell(update),
    },
    evidence: {
      pending: (maxBytes) => actors.evidence.ask({ kind: 'pending', maxBytes }),
      verify: (evidence) => actors.evidence.ask({ kind: 'verify', evidence }),
    },
    committed(state, retainHeight) {
      const height = state.lastBlockHeight;
      if (retainHeight > height) log.error("Ignored a retain height above the app's own", { retainHeight, height });
      const committed = { kind: 'committed', height, retainHeight: retainHeight > height ? 0 : retainHeight } as const;
      actors.evidence.tell({ kind: 'committed', height });
      for (const reader of [actors.rpc, actors.indexer, actors.companion]) reader.tell(committed);
      pruner.committed(state, committed.retainHeight);
    },
  };
}

/**
 * A mempool that is stopping refuses the lock, and the block is still committed. The mempool's stop ends when its
 * last CheckTx is answered, and only then is this actor's signal aborted, so that signal stands in for the lock.
 */
async function lockMempool({ actors, signal }: NodeContext): Promise<void> {
  await actors.mempool
    .ask({ kind: 'lock' })
    .catch(whenRefused(() => signal.aborted || waitAtStop(once(signal, 'abort'))));
}

async function verifyAll({ actors }: NodeContext, checks: SignatureCheck[]): Promise<boolean> {
  const quick = checks.length <= MAX_LOCAL_CHECKS && checks.every(({ pubKey }) => pubKey.kind === 'ed25519');
  if (quick && checks.every(verifyQuickly)) return true;
  // A block's validity can't depend on whether the verifier has room.
  return actors.verifier.ask({ kind: 'verify', checks }).catch(whenRefused(() => checks.every(verify)));
}

function whenRefused<T>(otherwise: () => T): (error: unknown) => T {
  return (error) => {
    if (error instanceof Refusal) return otherwise();
    throw error;
  };
}

/** Waits for the work, but no longer than a stopping node can afford. */
function waitAtStop(work: Promise<unknown>): Promise<unknown> {
  let timer: NodeJS.Timeout;
  const timeout = new Promise((resolve) => (timer = setTimeout(resolve, STOP_GRACE_MS)));
  return Promise.race([work, timeout]).finally(() => clearTimeout(timer));
}

function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort, { once: true });
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
