/** The process, socket or timer that an event belongs to. The event is skipped if that is no longer alive. */
export interface EventOwner {
  alive: boolean;
}

interface ClockEvent {
  atMs: number;
  order: number;
  owner: EventOwner;
  work(): void;
}

const ALWAYS: EventOwner = { alive: true };
const isBefore = (a: ClockEvent, b: ClockEvent) => a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);

/** Virtual time, which jumps from one event to the next. Events at one time keep the order in which they were set. */
export class VirtualClock {
  nowMs = 0;
  private readonly heap: ClockEvent[] = [];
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
   * Runs events until it is stopped or none is left. All promise callbacks that an event causes run before the next
   * event, because a `nextTick` that is called from a microtask runs only once no microtask is left.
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

  private takeFirst(): ClockEvent | undefined {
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
