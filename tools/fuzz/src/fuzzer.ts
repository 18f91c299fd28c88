import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { buildSync } from 'esbuild';
import { CurrentInput } from './current-input.ts';
import type { FuzzJob, FuzzCounts } from './fuzz-loop.ts';

export type FuzzReport = FuzzCounts & { input?: Buffer };

const HERE = path.dirname(fileURLToPath(import.meta.url));
const RESOURCE_LIMITS = { maxYoungGenerationSizeMb: 6, maxOldGenerationSizeMb: 384 };
/** One input may use this much of the processor, which a busy machine doesn't change, and wait ten times as long. */
const HANG_MS = 5000;
const WATCH_MS = 100;

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Runs targets in a worker with a small heap, and reports an input that throws, hangs or takes too much memory. */
export class Fuzzer {
  private readonly directory = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-fuzz-'));
  /** Under node_modules, so that it finds the packages that it leaves out. */
  private readonly bundle = path.join(
    HERE,
    '../../../node_modules/.cache/fuzz',
    `${path.basename(this.directory)}.mjs`,
  );
  private readonly current = new CurrentInput();
  private running?: Promise<{ worker: Worker; targets: string[] }>;

  constructor(
    entry = 'worker.ts',
    private readonly hangMs = HANG_MS,
  ) {
    const entryPoints = [path.join(HERE, entry)];
    buildSync({
      entryPoints,
      outfile: this.bundle,
      bundle: true,
      packages: 'external',
      platform: 'node',
      format: 'esm',
    });
  }

  async targets(): Promise<string[]> {
    return (await this.start()).targets;
  }

  async run(job: FuzzJob): Promise<FuzzReport> {
    const { worker } = await this.start();
    const hang = new AbortController();
    const watch = this.watch(() => hang.abort());
    try {
      worker.postMessage(job);
      const [counts] = (await once(worker, 'message', { signal: hang.signal })) as [FuzzCounts];
      return counts.problem ? { ...counts, input: this.current.read() } : counts;
    } catch (error) {
      await this.stop();
      const problem = hang.signal.aborted ? 'an input hangs' : (error as Error).stack;
      return { taken: 0, refused: 0, problem, input: this.current.read() };
    } finally {
      clearInterval(watch);
    }
  }

  async close(): Promise<void> {
    await this.stop().finally(() => {
      for (const each of [this.directory, this.bundle]) fs.rmSync(each, { recursive: true, force: true });
    });
  }

  private start(): Promise<{ worker: Worker; targets: string[] }> {
    if (this.running) return this.running;
    const workerData = { memory: this.current.memory, directory: this.directory };
    const worker = new Worker(this.bundle, { workerData, resourceLimits: RESOURCE_LIMITS, execArgv: [] });
    return (this.running = once(worker, 'message').then(([targets]) => ({ worker, targets: targets as string[] })));
  }

  private async stop(): Promise<void> {
    const { running } = this;
    this.running = undefined;
    await (await running)?.worker.terminate();
  }

  private watch(onHang: () => void): NodeJS.Timeout {
    const now = () => ({ count: this.current.count, cpuMs: cpuMs(), wallMs: performance.now() });
    let since = now();
    return setInterval(() => {
      const seen = now();
      if (seen.count !== since.count) since = seen;
      if (seen.cpuMs - since.cpuMs > this.hangMs || seen.wallMs - since.wallMs > 10 * this.hangMs) onHang();
    }, WATCH_MS);
  }
}

const MAX_SHOWN_BYTES = 2048;

/** Says what failed, prints the input and saves it. */
export function describeFailure({ target, seed }: FuzzJob, { problem, input = Buffer.alloc(0) }: FuzzReport): string {
  const file = path.join(fs.mkdtempSync(path.join(os.tmpdir(), 'encke-fuzz-failure-')), target);
  fs.writeFileSync(file, input);
  const cut = input.length > MAX_SHOWN_BYTES ? ', of which this is the start' : '';
  return [
    `${target} fails with the seed ${seed}: ${problem}`,
    `The input has ${input.length} bytes${cut}, in hex: ${input.toString('hex', 0, MAX_SHOWN_BYTES)}`,
    `To run it again: npm run fuzz -- --input ${file} ${target}`,
  ].join('\n');
}
