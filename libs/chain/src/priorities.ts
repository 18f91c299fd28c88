// Proposer priorities, in Go's 64-bit arithmetic. These functions change the validators that they are given.
import type { Validator } from '@encke/proto';

const MAX_INT64 = 2n ** 63n - 1n;
const MIN_INT64 = -(2n ** 63n);

const saturate = (value: bigint) => (value > MAX_INT64 ? MAX_INT64 : value < MIN_INT64 ? MIN_INT64 : value);

/** Scales the priorities to a spread of at most twice the total power, and centres them on zero. */
export function normalizePriorities(validators: Validator[], totalPower: bigint): void {
  const priorities = validators.map((validator) => validator.proposerPriority);
  const spread = priorities.reduce((a, b) => (a > b ? a : b)) - priorities.reduce((a, b) => (a < b ? a : b));
  const window = 2n * totalPower;
  if (window > 0n && spread > window) {
    const ratio = (spread + window - 1n) / window;
    for (const validator of validators) validator.proposerPriority /= ratio;
  }
  const sum = validators.reduce((total, validator) => total + validator.proposerPriority, 0n);
  const count = BigInt(validators.length);
  // The mean rounds down, where the division above rounds toward zero.
  const mean = sum / count - (sum % count < 0n ? 1n : 0n);
  for (const validator of validators) validator.proposerPriority = saturate(validator.proposerPriority - mean);
}

/** The validator with the highest priority. Of equals, the one with the lowest address. */
export function highestPriority(validators: Validator[]): Validator {
  return validators.reduce((best, next) => {
    const lead = next.proposerPriority - best.proposerPriority;
    return lead > 0n || (lead === 0n && next.address.compare(best.address) < 0) ? next : best;
  });
}

/** One step of the weighted round robin: raises each priority by its power, and returns the new proposer. */
export function incrementPriorities(validators: Validator[], totalPower: bigint): Validator {
  for (const validator of validators) {
    validator.proposerPriority = saturate(validator.proposerPriority + validator.votingPower);
  }
  const proposer = highestPriority(validators);
  proposer.proposerPriority = saturate(proposer.proposerPriority - totalPower);
  return proposer;
}
