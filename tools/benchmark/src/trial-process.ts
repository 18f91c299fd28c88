// The process in which one trial runs. It reports once, and its parent then ends it with all that it has started.
import { CASES } from './catalog.ts';
import type { TrialReport } from './isolation.ts';
import { describeNodes, type Trial } from './trial.ts';

const report = (message: TrialReport) => void process.send?.(message);

function describe(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error.cause ? `${error.message} (${describe(error.cause)})` : error.message;
}

function fail(error: unknown): void {
  void describeNodes().then((nodes) => report({ failure: [describe(error), ...nodes].join('\n') }));
}

process.on('disconnect', () => process.exit(1));
process.on('uncaughtException', fail);

const trial = JSON.parse(process.argv[2]!) as Trial;
setTimeout(fail, trial.timeoutSeconds * 1000, `no result within ${trial.timeoutSeconds} s`);
const figures = await CASES[trial.caseName]!.measure(trial);
const unmeasured = figures.find(({ value }) => !Number.isFinite(value));
report(unmeasured ? { failure: `the run was too short to give "${unmeasured.name}"` } : { figures });
