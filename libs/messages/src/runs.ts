/** A run-length encoded list. Most CheckTx responses in a batch are equal, so few have to cross between threads. */
export type Runs<T> = [item: T, count: number][];

export function toRuns<T>(items: readonly T[], areEqual: (a: T, b: T) => boolean): Runs<T> {
  const runs: Runs<T> = [];
  let last: Runs<T>[number] | undefined;
  for (const item of items) {
    if (last && areEqual(last[0], item)) last[1]++;
    else runs.push((last = [item, 1]));
  }
  return runs;
}

/** The items of a run are one and the same object. */
export function fromRuns<T>(runs: Runs<T>): T[] {
  const items: T[] = [];
  for (const [item, count] of runs) for (let i = 0; i < count; i++) items.push(item);
  return items;
}
