import type { abci } from '@encke/proto';
import type { CacheStore } from './cache-store.ts';
import type { ExecMode } from './context.ts';
import type { GasMeter } from './gas.ts';
import type { ModuleRegistry } from './registry.ts';

/** Uncommitted state with its height and time. A block has one, and so do CheckTx, each query and each simulation. */
export interface StateBranch {
  readonly registry: ModuleRegistry;
  readonly state: CacheStore;
  readonly chainId: string;
  readonly height: number;
  readonly time: bigint;
}

/** One transaction, hook or query, with what it has changed and emitted so far. */
export class Invocation {
  readonly events: abci.Event[] = [];
  private lastCheckpoint = { changes: 0, events: 0 };
  private isOver = false;

  constructor(
    readonly branch: StateBranch,
    readonly mode: ExecMode,
    readonly gas: GasMeter,
  ) {}

  /** A context that a module kept for later would carry its permissions into another transaction. */
  ensureLive(): void {
    if (this.isOver) throw new Error('this context has ended: use one only during the call that it was given to');
  }

  /** If the work throws, its changes and events are undone, back to the latest checkpoint. */
  atomically<T>(work: () => T): T {
    const { state } = this.branch;
    const changes = state.journalLength;
    const events = this.events.length;
    try {
      return work();
    } catch (error) {
      state.undoTo(Math.max(changes, this.lastCheckpoint.changes));
      this.events.length = Math.max(events, this.lastCheckpoint.events);
      throw error;
    }
  }

  checkpoint(): void {
    this.lastCheckpoint = { changes: this.branch.state.journalLength, events: this.events.length };
  }

  /** Runs the whole invocation, after which its contexts no longer work. */
  complete<T>(work: () => T): T {
    try {
      return this.atomically(work);
    } finally {
      this.isOver = true;
      this.branch.state.clearJournal();
    }
  }
}
