// Parsers with a flaw each, which shows that the fuzzer can fail. Each is sound on its seed.
import { mutateBytes } from './mutators/bytes.ts';
import type { OpenTarget, Outcome } from './target.ts';
import { serveJobs } from './trial.ts';

const SEED = Buffer.from('sound');

function flawed(flaw: (input: Buffer) => unknown): OpenTarget {
  const run = (input: Buffer): Outcome => (input.equals(SEED) || flaw(input) ? 'taken' : 'refused');
  return () => ({ seeds: [SEED], mutate: mutateBytes, run });
}

serveJobs({
  crashes: flawed((input) => input.readUInt32BE(input.length)),
  swells: flawed(() => Buffer.alloc(100_000_000)),
  hangs: flawed(() => {
    for (;;);
  }),
});
