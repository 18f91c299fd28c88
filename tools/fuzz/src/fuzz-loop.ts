// The worker's side: it mutates inputs and runs them. `fuzzer.ts` notices a hang or a full heap from outside.
import fs from 'node:fs';
import path from 'node:path';
import v8 from 'node:v8';
import vm from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';
import { CurrentInput } from './current-input.ts';
import { FuzzRandom } from './random.ts';
import { MAX_INPUT_BYTES, type OpenFuzzTarget, type ParseOutcome, type FuzzTarget } from './target.ts';

export interface FuzzJob {
  target: string;
  seed: number;
  /** It ends at whichever of these two comes first. */
  cases?: number;
  seconds?: number;
  /** To be run in place of any other. */
  input?: Uint8Array;
}

export type FuzzCounts = Record<ParseOutcome, number> & { problem?: string };

/** Covers the young generation and the target's own set-up. */
const SLACK_BYTES = 8 * 1024 * 1024;
const BYTES_PER_BYTE = 32;
const MAX_CORPUS = { inputs: 64, bytes: 100_000 };

v8.setFlagsFromString('--expose-gc');
const collectGarbage = vm.runInNewContext('gc') as () => void;

function usedBytes(): number {
  const { used_heap_size: heap, external_memory: external } = v8.getHeapStatistics();
  return heap + external;
}

/** The young generation is small, so what an input builds up is promoted, and is still there to count afterwards. */
async function runInput(target: FuzzTarget, input: Buffer, isRetry = false): Promise<ParseOutcome> {
  const before = usedBytes();
  const outcome = await target.run(Buffer.from(input));
  const grown = usedBytes() - before;
  if (grown <= SLACK_BYTES + (target.bytesPerByte ?? BYTES_PER_BYTE) * input.length) return outcome;
  if (isRetry) throw new Error(`an input of ${input.length} bytes took ${grown} bytes of memory`);
  // The first time may have loaded or compiled code.
  collectGarbage();
  return runInput(target, input, true);
}

async function fuzz(target: FuzzTarget, job: FuzzJob, current: CurrentInput, counts: FuzzCounts): Promise<void> {
  const attempt = (input: Buffer) => runInput(target, current.write(input));
  if (job.input) return void counts[await attempt(Buffer.from(job.input))]++;
  for (const seed of target.seeds) if ((await attempt(seed)) === 'refused') throw new Error('a valid input is refused');
  const { cases = Infinity, seconds = Infinity } = job;
  const endMs = performance.now() + 1000 * seconds;
  // Inputs that were taken are mutated further, which leads away from the seeds in small steps.
  const corpus: Buffer[] = [];
  for (let count = 0; count < cases && performance.now() < endMs; count++) {
    const random = new FuzzRandom(`${job.seed}/${job.target}/${count}`);
    let input = random.pick(corpus.length > 0 && random.oneIn(2) ? corpus : target.seeds);
    do input = target.mutate(input, random, random.pick(target.seeds)).subarray(0, MAX_INPUT_BYTES);
    while (random.oneIn(3) && input.length < MAX_CORPUS.bytes);
    const outcome = await attempt(input);
    counts[outcome]++;
    if (outcome === 'taken' && input.length < MAX_CORPUS.bytes && corpus.push(input) > MAX_CORPUS.inputs)
      corpus.shift();
  }
}

/** Tells the parent the targets' names, and then answers each job with its tally. */
export function serveJobs(targets: Record<string, OpenFuzzTarget>): void {
  const { memory, directory } = workerData as { memory: SharedArrayBuffer; directory: string };
  const current = new CurrentInput(memory);
  async function work(job: FuzzJob): Promise<void> {
    const counts: FuzzCounts = { taken: 0, refused: 0 };
    try {
      await fuzz(await targets[job.target]!(fs.mkdtempSync(path.join(directory, 'target-'))), job, current, counts);
    } catch (error) {
      counts.problem = error instanceof Error ? error.stack : String(error);
    }
    parentPort!.postMessage(counts);
  }
  parentPort!.on('message', (job: FuzzJob) => void work(job)).postMessage(Object.keys(targets));
}
