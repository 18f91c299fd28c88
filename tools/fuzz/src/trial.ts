// The worker's side: it makes inputs and judges them. A hang or a full heap is for `fuzzer.ts` to notice.
import fs from 'node:fs';
import path from 'node:path';
import v8 from 'node:v8';
import vm from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';
import { Dice } from './dice.ts';
import { Slate } from './slate.ts';
import { MAX_INPUT_BYTES, type OpenTarget, type Outcome, type Target } from './target.ts';

export interface Job {
  target: string;
  seed: number;
  /** It ends at whichever of these two comes first. */
  cases?: number;
  seconds?: number;
  /** To be run in place of any other. */
  input?: Uint8Array;
}

export type Tally = Record<Outcome, number> & { problem?: string };

/** Covers the young generation and the target's own set-up. */
const SLACK_BYTES = 8 * 1024 * 1024;
const BYTES_PER_BYTE = 32;
const MAX_KEPT = { inputs: 64, bytes: 100_000 };

v8.setFlagsFromString('--expose-gc');
const collectGarbage = vm.runInNewContext('gc') as () => void;

function usedBytes(): number {
  const { used_heap_size: heap, external_memory: external } = v8.getHeapStatistics();
  return heap + external;
}

/** The young generation is small, so what an input builds up is promoted, and is still there to count afterwards. */
async function judge(target: Target, input: Buffer, isRetry = false): Promise<Outcome> {
  const before = usedBytes();
  const outcome = await target.run(Buffer.from(input));
  const grown = usedBytes() - before;
  if (grown <= SLACK_BYTES + (target.bytesPerByte ?? BYTES_PER_BYTE) * input.length) return outcome;
  if (isRetry) throw new Error(`an input of ${input.length} bytes took ${grown} bytes of memory`);
  // The first time may have loaded or compiled code.
  collectGarbage();
  return judge(target, input, true);
}

async function fuzz(target: Target, job: Job, slate: Slate, tally: Tally): Promise<void> {
  const attempt = (input: Buffer) => judge(target, slate.write(input));
  if (job.input) return void tally[await attempt(Buffer.from(job.input))]++;
  for (const seed of target.seeds) if ((await attempt(seed)) === 'refused') throw new Error('a valid input is refused');
  const { cases = Infinity, seconds = Infinity } = job;
  const endMs = performance.now() + 1000 * seconds;
  // Inputs that were taken are mutated further, which leads away from the seeds in small steps.
  const kept: Buffer[] = [];
  for (let count = 0; count < cases && performance.now() < endMs; count++) {
    const dice = new Dice(`${job.seed}/${job.target}/${count}`);
    let input = dice.among(kept.length > 0 && dice.oneIn(2) ? kept : target.seeds);
    do input = target.mutate(input, dice, dice.among(target.seeds)).subarray(0, MAX_INPUT_BYTES);
    while (dice.oneIn(3) && input.length < MAX_KEPT.bytes);
    const outcome = await attempt(input);
    tally[outcome]++;
    if (outcome === 'taken' && input.length < MAX_KEPT.bytes && kept.push(input) > MAX_KEPT.inputs) kept.shift();
  }
}

/** Tells the parent the targets' names, and then answers each job with its tally. */
export function serveJobs(targets: Record<string, OpenTarget>): void {
  const { memory, directory } = workerData as { memory: SharedArrayBuffer; directory: string };
  const slate = new Slate(memory);
  async function work(job: Job): Promise<void> {
    const tally: Tally = { taken: 0, refused: 0 };
    try {
      await fuzz(await targets[job.target]!(fs.mkdtempSync(path.join(directory, 'target-'))), job, slate, tally);
    } catch (error) {
      tally.problem = error instanceof Error ? error.stack : String(error);
    }
    parentPort!.postMessage(tally);
  }
  parentPort!.on('message', (job: Job) => void work(job)).postMessage(Object.keys(targets));
}
