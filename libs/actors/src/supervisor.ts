import { MessageChannel, type ResourceLimits } from 'node:worker_threads';
import { type AnyCatalog, type Control, Host, type Seat } from './host.ts';
import type { Catalog, Directory, Refs } from './protocol.ts';
import { WorkerControl } from './worker.ts';

export const MAIN_THREAD = 'main';
const STOP_DEADLINE_MS = 8000;

export interface Plan<D extends Directory<D>, Settings> {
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

export interface System<D extends Directory<D>> {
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
function seatThreads(common: Omit<Seat, 'thread' | 'ports'>): [main: Seat, ...workers: Seat[]] {
  const seat = (thread: string): Seat => ({ ...common, thread, ports: {} });
  const workers = new Set(Object.values(common.placement).filter((thread) => thread !== undefined));
  workers.delete(MAIN_THREAD);
  const seats: [Seat, ...Seat[]] = [seat(MAIN_THREAD), ...[...workers].map(seat)];
  for (const [index, one] of seats.entries()) {
    for (const other of seats.slice(0, index)) {
      const { port1, port2 } = new MessageChannel();
      one.ports[other.thread] = port1;
      other.ports[one.thread] = port2;
    }
  }
  return seats;
}

/** Starts a system of actors. None is ever restarted: the first failure stops them all. */
export function supervise<D extends Directory<D>, Settings>(plan: Plan<D, Settings>): System<D> {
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

  const placement: Seat['placement'] = plan.placement;
  const [mainSeat, ...workerSeats] = seatThreads({ placement, settings: plan.settings });
  const host = new Host(mainSeat, plan.catalog as AnyCatalog, report);
  const workers = new Map<string, WorkerControl>();
  for (const seat of workerSeats) {
    if (!plan.workerFile) throw new Error(`the thread ${seat.thread} needs a worker file`);
    workers.set(seat.thread, new WorkerControl(plan.workerFile, seat, plan.resourceLimits, report));
  }
  const order = Object.entries(placement).flatMap(([actor, thread]): [string, Control][] =>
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
  // Outboxes carry any message. The types of Refs are what keeps senders to each protocol.
  const actors: object = host.outboxes;
  return { actors: actors as Refs<D>, started, ended, stop };
}
