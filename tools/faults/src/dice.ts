import { hash } from 'node:crypto';

/** Gives a whole number from 0 up to, but not including, `sides`. */
export type Dice = (sides: number) => number;

export function diceOf(seed: number): Dice {
  let rolls = 0;
  return (sides) => hash('sha256', `${seed}/${rolls++}`, 'buffer').readUIntBE(0, 6) % sides;
}
