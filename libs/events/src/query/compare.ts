import { Invalid, parseTime } from '@encke/chain';
import type { Condition, Decimal, Operand } from './syntax.ts';

/** The number that a value starts with, so that `8.045stake` is 8.045. It has no sign and no exponent. */
export function readNumber(value: string): Decimal | undefined {
  const [, whole, fraction = ''] = /^(\d+)(?:\.(\d+))?/.exec(value) ?? [];
  if (whole === undefined) return undefined;
  // A pattern for trailing zeros takes quadratic time on a long run of inner ones.
  let end = fraction.length;
  while (fraction[end - 1] === '0') end--;
  return { whole: whole.replace(/^0+/, ''), fraction: fraction.slice(0, end) };
}

export function readTime(value: string): bigint | undefined {
  // Most values are no time at all, and an exception for each would be slow.
  if (value[10] !== 'T') return undefined;
  try {
    return parseTime(value);
  } catch (error) {
    if (error instanceof Invalid) return undefined;
    throw error;
  }
}

export function readDate(value: string): bigint | undefined {
  return value.length === 10 ? readTime(`${value}T00:00:00Z`) : undefined;
}

const compare = <T>(a: T, b: T) => (a < b ? -1 : Number(a > b));

/** Negative, zero or positive as `a` is below, equal to or above `b`. It is exact at any size. */
export function compareNumbers(a: Decimal, b: Decimal): number {
  return a.whole.length - b.whole.length || compare(a.whole, b.whole) || compare(a.fraction, b.fraction);
}

/** NaN for a value that is not of the operand's type, which fails every comparison. */
function compareTo(value: string, operand: Operand): number {
  if (operand.type === 'string') return compare(value, operand.value);
  if (operand.type === 'number') {
    const number = readNumber(value);
    return number ? compareNumbers(number, operand.value) : NaN;
  }
  const time = operand.type === 'date' ? readDate(value) : readTime(value);
  return time === undefined ? NaN : compare(time, operand.value);
}

/** Whether one value of the condition's tag meets it. */
export function satisfies(condition: Condition, value: string): boolean {
  switch (condition.operator) {
    case 'EXISTS':
      return true;
    case 'CONTAINS':
      return value.includes(condition.operand.value);
    case '=':
      return compareTo(value, condition.operand) === 0;
    case '<':
      return compareTo(value, condition.operand) < 0;
    case '<=':
      return compareTo(value, condition.operand) <= 0;
    case '>':
      return compareTo(value, condition.operand) > 0;
    case '>=':
      return compareTo(value, condition.operand) >= 0;
  }
}
