/** One number that a case has measured. */
export interface Figure {
  name: string;
  value: number;
  /** Absent if the number only describes the run. */
  better?: 'higher' | 'lower';
  /** Its label in the chart, which leaves out figures that have none. */
  label?: string;
}

export const higher = (name: string, value: number, label?: string): Figure => ({
  name,
  value,
  better: 'higher',
  label,
});
export const lower = (name: string, value: number, label?: string): Figure => ({ name, value, better: 'lower', label });
export const fact = (name: string, value: number): Figure => ({ name, value });

export const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);

export function percentile(numbers: number[], share: number): number {
  return numbers.toSorted((a, b) => a - b)[Math.floor((numbers.length - 1) * share)] ?? NaN;
}

export function median(numbers: number[]): number {
  const lowerMiddle = percentile(numbers, 0.5);
  const upperMiddle = numbers.toSorted((a, b) => a - b)[numbers.length >> 1] ?? NaN;
  return (lowerMiddle + upperMiddle) / 2;
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now();
  await work();
  return (performance.now() - startMs) / 1000;
}

/** A check that turns true once the time has passed. */
export function after(seconds: number): () => boolean {
  const endMs = performance.now() + seconds * 1000;
  return () => performance.now() >= endMs;
}
