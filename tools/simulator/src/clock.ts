/** Whatever an event belongs to. The events of an owner that is dead don't happen. */
export interface Owner {
  alive: boolean;
}

interface Event {
  atMs: number;
  order: number;
  owner: Owner;
  work(): void;
}

const ALWAYS: Owner = { alive: true };
const isBefore = (a: Event, b: Event) => a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);

/** Virtual time, which jumps from one event to the next. Events at one time keep the order in which they were set. */
export class Clock {
  nowMs = 0;
  private readonly heap: Event[] = [];
  private count = 0;
  private stopped = false;

  after(delayMs: number, work: () => void, owner = ALWAYS): void {
    this.at(this.nowMs + delayMs, work, owner);
  }

  at(atMs: number, work: () => void, owner = ALWAYS): void {
    const { heap } = this;
    const event = { atMs: Math.max(atMs, this.nowMs), order: this.count++, owner, work };
    let index = heap.length;
    for (let parent; index > 0 && isBefore(event, heap[(parent = (index - 1) >> 1)]!); index = parent) {
      heap[index] = heap[parent]!;
    }
    heap[index] = event;
  }

  stop(): void {
    this.stopped = true;
  }

  /**
   * Runs events until it is stopped or none is left. All promises that an event settles run their course before
   * the next event: a tick that is set from within a microtask comes only once no microtask is left.
   */
  run(): Promise<void> {
    return new Promise((resolve, reject) => {
      const settled = Promise.resolve();
      const thenStep = () => process.nextTick(step);
      const step = () => {
        const event = this.stopped ? undefined : this.takeFirst();
        if (!event) return resolve();
        this.nowMs = event.atMs;
        try {
          if (event.owner.alive) event.work();
          void settled.then(thenStep);
        } catch (cause) {
          reject(new Error(`the simulator itself failed at ${this.nowMs} ms`, { cause }));
        }
      };
      void settled.then(thenStep);
    });
  }

  private takeFirst(): Event | undefined {
    const { heap } = this;
    const first = heap[0];
    const last = heap.pop();
    if (!last || last === first) return first;
    let index = 0;
    for (let child = 1; child < heap.length; index = child, child = 2 * child + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1]!, heap[child]!)) child++;
      if (!isBefore(heap[child]!, last)) break;
      heap[index] = heap[child]!;
    }
    heap[index] = last;
    return first;
  }
}
