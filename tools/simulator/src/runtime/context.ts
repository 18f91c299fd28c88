import { Random } from '../scenario/random.ts';
import type { Scenario } from '../scenario/scenario.ts';
import { VirtualClock } from './clock.ts';
import type { SimTrace } from './trace.ts';

export type Check =
  | 'agreement'
  | 'validity'
  | 'double signing'
  | 'locking'
  | 'nil prevote'
  | 'durability'
  | 'evidence'
  | 'progress'
  | 'app contract'
  | 'honest peers'
  | 'halt';

export interface Violation {
  check: Check;
  detail: string;
}

/** What all parts of one run share. */
export class SimContext {
  readonly clock = new VirtualClock();
  readonly random: Random;
  /** How often each thing worth testing has happened. */
  readonly counts: Record<string, number> = {};
  /** True once the faults have ended. */
  faultsEnded = false;
  violation?: Violation;

  constructor(
    readonly scenario: Scenario,
    readonly trace?: SimTrace,
    private readonly skippedChecks: Check[] = [],
  ) {
    this.random = new Random(scenario.seed).fork();
  }

  count(what: string): void {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
  }

  /** True with this probability, and never once the faults have ended. */
  injectsFault(probability: number): boolean {
    return !this.faultsEnded && probability > 0 && this.random.chance(probability);
  }

  note(who: string, text: string, fields?: Record<string, unknown>): void {
    this.trace?.note(this.clock.nowMs, who, text, fields);
  }

  /** Ends the run. Only the first violation counts, since the others may follow from it. */
  violate(check: Check, detail: string): void {
    if (this.violation || this.skippedChecks.includes(check)) return;
    this.violation = { check, detail };
    this.note('checker', `VIOLATION of ${check}: ${detail}`);
    this.clock.stop();
  }
}
