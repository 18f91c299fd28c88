import { MessageChannel, type ResourceLimits } from 'node:worker_threads';
import { type UntypedCatalog, type ThreadControl, ActorHost, type ThreadSetup } from './host.ts';
import type { Catalog, ProtocolMap, Refs } from './protocol.ts';
import { WorkerControl } from './worker.ts';

export const MAIN_THREAD = 'main';
const STOP_DEADLINE_MS = 8000;

export interface SystemOptions<D extends ProtocolMap<D>, Settings> {
  /** Each actor's thread, or undefined to leave it out. Actors start in this order and stop in the reverse. */
  placement: { [Name in keyof D]: string | undefined };
  /** Plain data that every actor gets. */
  settings: Settings;
  /** The code of the actors on the main thread. */
  catalog: Catalog<D, Settings>;
  /** A module that calls `runWorker`. Needed if any actor is off the main thread. */
  workerFile?: URL;
  resourceLimits?: ResourceLimits;
}

export interface System<D extends ProtocolMap<D>> {
  readonly actors: Refs<D>;
  /** Resolves once every actor runs. Rejects if the system ends before that. */
  readonly started: Promise<void>;
  /** Settles once every actor has stopped. Rejects with an ActorFailure if one failed. */
  readonly ended: Promise<void>;
  /** Returns `ended`. */
  stop(this: void): Promise<void>;
}

export class ActorFailure extends Error {
  override name = 'ActorFailure';

  constructor(
    readonly actor: string,
    cause: unknown,
  ) {
    super(`${actor}: ${cause instanceof Error ? cause.message : String(cause)}`, { cause });
  }
}

/** Gives each thread a direct port to every other. */
function connectThreads(common: Omit<ThreadSetup, 'thread' | 'ports'>): [main: ThreadSetup, ...workers: ThreadSetup[]] {
  const setup = (thread: string): ThreadSetup => ({ ...common, thread, ports: {} });
  const workers = new Set(Object.values(common.placement).filter((thread) => thread !== undefined));
  workers.delete(MAIN_THREAD);
  const setups: [ThreadSetup, ...ThreadSetup[]] = [setup(MAIN_THREAD), ...[...workers].map(setup)];
  for (const [index, one] of setups.entries()) {
    for (const other of setups.slice(0, index)) {
      const { port1, port2 } = new MessageChannel();
      one.ports[other.thread] = port1;
      other.ports[one.thread] = port2;
    }
  }
  return setups;
}

/** Starts a system of actors. None is ever restarted: the first failure stops them all. */
export function supervise<D extends ProtocolMap<D>, Settings>(options: SystemOptions<D, Settings>): System<D> {
  let failure: ActorFailure | undefined;
  let stopping = false;
  let requestStop = () => {};
  const stopRequested = new Promise<void>((resolve) => {
    requestStop = () => {
      stopping = true;
      resolve();
    };
  });
  const report = (actor: string, error: unknown) => {
    failure ??= new ActorFailure(actor, error);
    requestStop();
  };

  const placement: ThreadSetup['placement'] = options.placement;
  const [mainSetup, ...workerSetups] = connectThreads({ placement, settings: options.settings });
  const host = new ActorHost(mainSetup, options.catalog as UntypedCatalog, report);
  const workers = new Map<string, WorkerControl>();
  for (const setup of workerSetups) {
    if (!options.workerFile) throw new Error(`the thread ${setup.thread} needs a worker file`);
    workers.set(setup.thread, new WorkerControl(options.workerFile, setup, options.resourceLimits, report));
  }
  const order = Object.entries(placement).flatMap(([actor, thread]): [string, ThreadControl][] =>
    thread === undefined ? [] : [[actor, workers.get(thread) ?? host]],
  );

  async function startAll(): Promise<void> {
    for (const [actor, control] of order) {
      if (!stopping) await Promise.race([control.start(actor), stopRequested]);
    }
    if (!stopping) return;
    await ended;
    throw new Error('stopped before it had started');
  }

  async function stopAll(): Promise<void> {
    let current = MAIN_THREAD;
    const inOrder = async () => {
      for (const [actor, control] of order.toReversed()) await control.stop((current = actor));
      await Promise.all([...workers.values()].map((worker) => worker.close()));
    };
    let timer: NodeJS.Timeout | undefined;
    const deadline = new Promise<'late'>((resolve) => (timer = setTimeout(resolve, STOP_DEADLINE_MS, 'late')));
    if ((await Promise.race([inOrder(), deadline])) === 'late') {
      report(current, new Error(`it didn't stop within ${STOP_DEADLINE_MS} ms`));
      for (const worker of workers.values()) void worker.terminate();
    }
    clearTimeout(timer);
    await host.close();
    if (failure) throw failure;
  }

  const ended = stopRequested.then(stopAll);
  const started = startAll();
  // A caller may watch only one of the two.
  for (const promise of [started, ended]) promise.catch(() => {});
  const stop = () => {
    requestStop();
    return ended;
  };
  // Senders carry any message. The types of Refs are what keeps senders to each protocol.
  const actors: object = host.senders;
  return { actors: actors as Refs<D>, started, ended, stop };
}
