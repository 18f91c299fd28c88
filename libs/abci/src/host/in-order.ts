/** Work that a sync app does at once and an async app later. These functions make no promise for the sync one. */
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

/** Runs jobs one after another. */
export class Lane {
  private last?: Promise<void>;

  run<T>(job: () => Eventually<T>): Eventually<T> {
    const result = this.last ? this.last.then(job) : job();
    if (result instanceof Promise) {
      const leave = () => {
        if (this.last === last) this.last = undefined;
      };
      // A job's error goes to its caller, through `result`.
      const last = (this.last = result.then(leave, leave));
    }
    return result;
  }

  async idle(): Promise<void> {
    while (this.last) await this.last;
  }
}
