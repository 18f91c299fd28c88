// Parsers with a flaw each, which shows that the fuzzer can fail. Each is sound on its seed.
import { serveJobs } from './fuzz-loop.ts';
import { mutateBytes } from './mutators/bytes.ts';
import type { OpenFuzzTarget, ParseOutcome } from './target.ts';

const SEED = Buffer.from('sound');

function flawed(flaw: (input: Buffer) => unknown): OpenFuzzTarget {
  const run = (input: Buffer): ParseOutcome => (input.equals(SEED) || flaw(input) ? 'taken' : 'refused');
  return () => ({ seeds: [SEED], mutate: mutateBytes, run });
}

serveJobs({
  crashes: flawed((input) => input.readUInt32BE(input.length)),
  allocates: flawed(() => Buffer.alloc(100_000_000)),
  hangs: flawed(() => {
    for (;;);
  }),
});
