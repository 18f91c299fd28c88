/** Garbage collection alone can move a median by this share. */
const SLACK_SHARE = 0.05;

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN;

/**
 * Cuts a run into sixths, and gives the median of each. Memory levels off if the last is at most 5% above the third,
 * which is half a run earlier. The first two are warm-up.
 */
export function memoryTrend(samplesMib: number[]): { sixthsMib: number[]; growth: number; levelsOff: boolean } {
  const edge = (sixth: number) => Math.round((samplesMib.length * sixth) / 6);
  const sixthsMib = Array.from({ length: 6 }, (_, sixth) => median(samplesMib.slice(edge(sixth), edge(sixth + 1))));
  const growth = sixthsMib[5]! / sixthsMib[2]! - 1;
  return { sixthsMib, growth, levelsOff: growth <= SLACK_SHARE };
}
