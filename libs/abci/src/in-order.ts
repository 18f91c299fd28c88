/** A result that a sync app gives at once and an async app later. The functions here keep a sync app's calls sync. */
export type Eventually<T> = T | Promise<T>;

export function andThen<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** Starts on each item only when the one before it is done. */
export function mapInOrder<T, U>(items: readonly T[], map: (item: T) => Eventually<U>): Eventually<U[]> {
  const results: U[] = [];
  const finish = async (pending: Promise<U>) => {
    results.push(await pending);
    for (const item of items.slice(results.length)) results.push(await map(item));
    return results;
  };
  for (const item of items) {
    const result = map(item);
    if (result instanceof Promise) return finish(result);
    results.push(result);
  }
  return results;
}

/** Runs tasks one after another. */
export class SerialQueue {
  private last?: Promise<void>;

  run<T>(task: () => Eventually<T>): Eventually<T> {
    const result = this.last ? this.last.then(task) : task();
    if (result instanceof Promise) {
      const forget = () => {
        if (this.last === last) this.last = undefined;
      };
      // A task's error goes to its caller, through `result`.
      const last = (this.last = result.then(forget, forget));
    }
    return result;
  }

  async idle(): Promise<void> {
    while (this.last) await this.last;
  }
}
