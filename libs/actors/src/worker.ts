import { parentPort, type ResourceLimits, Worker, workerData } from 'node:worker_threads';
import { type UntypedCatalog, type ThreadControl, ActorHost, type ThreadSetup } from './host.ts';
import type { Catalog, ProtocolMap } from './protocol.ts';

type WorkerCommand = { id: number; action: 'start' | 'stop' | 'close'; actor: string };
type WorkerReport = { done: number } | { actor: string; message: string; stack?: string };

/** The body of a worker's entry file: runs the actors that the supervisor placed in this thread. */
export function runWorker<D extends ProtocolMap<D>, Settings>(catalog: Catalog<D, Settings>): void {
  const port = parentPort;
  if (!port) throw new Error('runWorker must run in a worker thread');
  const setup = workerData as ThreadSetup;
  const post = (report: WorkerReport) => port.postMessage(report);
  const report = (actor: string, error: unknown) =>
    post(
      error instanceof Error
        ? { actor, message: error.message, stack: error.stack }
        : { actor, message: String(error) },
    );
  const host = new ActorHost(setup, catalog as UntypedCatalog, report);
  // The thread lives on until it is told to stop, so that its actors can close their handles.
  process.on('uncaughtException', (error) => report(setup.thread, error));
  port.on('message', ({ id, action, actor }: WorkerCommand) => void host[action](actor).then(() => post({ done: id })));
}

/** The supervisor's handle on a worker thread. */
export class WorkerControl implements ThreadControl {
  private readonly worker: Worker;
  private readonly waiting = new Map<number, () => void>();
  private lastId = 0;
  private state: 'running' | 'closing' | 'exited' = 'running';

  constructor(
    file: URL,
    setup: ThreadSetup,
    resourceLimits: ResourceLimits | undefined,
    report: (actor: string, error: unknown) => void,
  ) {
    const transferList = Object.values(setup.ports);
    // The host program's flags, such as --input-type, may not suit a worker.
    this.worker = new Worker(file, {
      name: setup.thread,
      workerData: setup,
      transferList,
      resourceLimits,
      execArgv: [],
    });
    this.worker.on('message', (message: WorkerReport) => {
      if ('actor' in message)
        return report(message.actor, Object.assign(new Error(message.message), { stack: message.stack }));
      this.waiting.get(message.done)?.();
      this.waiting.delete(message.done);
    });
    this.worker.on('error', (error) => report(setup.thread, error));
    this.worker.on('exit', (code) => {
      if (this.state === 'running') report(setup.thread, new Error(`its thread exited with code ${code}`));
      this.state = 'exited';
      for (const resolve of this.waiting.values()) resolve();
    });
  }

  start(actor: string): Promise<void> {
    return this.command('start', actor);
  }

  stop(actor: string): Promise<void> {
    return this.command('stop', actor);
  }

  async close(): Promise<void> {
    await this.command('close', '');
    await this.terminate();
  }

  async terminate(): Promise<void> {
    if (this.state === 'running') this.state = 'closing';
    await this.worker.terminate();
  }

  private command(action: WorkerCommand['action'], actor: string): Promise<void> {
    if (this.state === 'exited') return Promise.resolve();
    this.worker.postMessage({ id: ++this.lastId, action, actor } satisfies WorkerCommand);
    return new Promise((resolve) => this.waiting.set(this.lastId, resolve));
  }
}
