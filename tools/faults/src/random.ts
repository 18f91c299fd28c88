import { hash } from 'node:crypto';

/** Gives a whole number from 0 up to, but not including, `end`. */
export type RandomInt = (end: number) => number;

export function seededRandomInt(seed: number): RandomInt {
  let draws = 0;
  return (end) => hash('sha256', `${seed}/${draws++}`, 'buffer').readUIntBE(0, 6) % end;
}
