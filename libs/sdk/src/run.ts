import type { abci } from '@encke/proto';
import type { GasMeter } from './gas.ts';
import type { Registry } from './registry.ts';
import type { State } from './state.ts';

/** Why code runs. Only the changes of `genesis` and `block` are committed. */
export type Mode = 'genesis' | 'block' | 'check' | 'recheck' | 'simulate' | 'query';

/** What all runs in one block, or on one committed state, have in common. */
export interface Stage {
  readonly registry: Registry;
  readonly state: State;
  readonly chainId: string;
  readonly height: number;
  readonly time: bigint;
}

/** One transaction, hook or query, with what it has changed and emitted so far. */
export class Run {
  readonly events: abci.Event[] = [];
  private kept = { changes: 0, events: 0 };
  private isOver = false;

  constructor(
    readonly stage: Stage,
    readonly mode: Mode,
    readonly gas: GasMeter,
  ) {}

  /** A context that outlived its run would carry its permissions into another. */
  ensureLive(): void {
    if (this.isOver) throw new Error('this context has ended: use one only during the call that it was given to');
  }

  /** If the work throws, its changes and events are undone, back to the latest checkpoint. */
  atomically<T>(work: () => T): T {
    const { state } = this.stage;
    const changes = state.mark;
    const events = this.events.length;
    try {
      return work();
    } catch (error) {
      state.undoTo(Math.max(changes, this.kept.changes));
      this.events.length = Math.max(events, this.kept.events);
      throw error;
    }
  }

  checkpoint(): void {
    this.kept = { changes: this.stage.state.mark, events: this.events.length };
  }

  /** Does all of the run's work, and ends it. */
  complete<T>(work: () => T): T {
    try {
      return this.atomically(work);
    } finally {
      this.isOver = true;
      this.stage.state.settle();
    }
  }
}
