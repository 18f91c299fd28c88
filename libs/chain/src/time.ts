// A protocol time is a bigint of nanoseconds from the Unix epoch. Only whole seconds pass through a Date.
import { ensure } from './invalid.ts';

export const NANOS_PER_MS = 1_000_000n;
const NANOS_PER_SECOND = 1_000_000_000n;
const RFC_3339 = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:[.,](\d+))?(?:Z|([+-])([01]\d|2[0-3]):([0-5]\d))$/;

/** The wall clock, to the millisecond. */
export function currentTime(): bigint {
  return BigInt(Date.now()) * NANOS_PER_MS;
}

/** RFC 3339 in UTC, without trailing zeros in the fraction. */
export function formatTime(time: bigint): string {
  const nanos = ((time % NANOS_PER_SECOND) + NANOS_PER_SECOND) % NANOS_PER_SECOND;
  const seconds = new Date(Number((time - nanos) / NANOS_PER_MS)).toISOString().slice(0, 19);
  return `${seconds}${`.${String(nanos).padStart(9, '0')}`.replace(/\.?0*$/, '')}Z`;
}

/** Reads RFC 3339 with any offset. Digits past the nanosecond are dropped. */
export function parseTime(text: string): bigint {
  const [, clock = '', fraction = '', sign, hours = '0', minutes = '0'] = RFC_3339.exec(text) ?? [];
  const ms = Date.parse(`${clock}Z`);
  // Date rolls February 30 over into March, so the round trip is the check.
  ensure(
    clock && !Number.isNaN(ms) && new Date(ms).toISOString().startsWith(clock),
    `"${text}" is not an RFC 3339 time`,
  );
  const offsetMs = (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  return BigInt(ms - offsetMs) * NANOS_PER_MS + BigInt(fraction.slice(0, 9).padEnd(9, '0'));
}
