import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Refusal } from '@encke/actors';
import type { MemoryBudget, Lease } from '@encke/events';
import type { BodyPieces } from './large-answer.ts';
import type { RpcCaller } from './route.ts';

/** A client that takes nothing of an answer for this long is disconnected. A socket's own timeout would allow twice that. */
export const STALL_MS = 30_000;
const LEFT = new Refusal('the client has left');

interface ClientStream {
  readonly destroyed: boolean;
  destroy(): void;
  once(event: 'close', listener: () => void): void;
}

/** What an HTTP response and a WebSocket have in common: a client that may read slowly, or leave. */
export class ClientConnection implements RpcCaller {
  private leaving?: AbortController;
  private unsent?: Lease;
  private stallTimer?: NodeJS.Timeout;
  private endWrite?: () => void;

  constructor(
    private readonly stream: ClientStream,
    private readonly budget: MemoryBudget,
  ) {}

  /** It is made on demand, since most calls are over before anybody asks. */
  get signal(): AbortSignal {
    return (this.leaving ?? this.watchForClose()).signal;
  }

  disconnect(): void {
    this.stream.destroy();
  }

  /** Tells the budget how many bytes wait for the client. */
  countUnsent(bytes: number): void {
    if (bytes === 0) {
      this.unsent?.release();
      this.unsent = undefined;
    } else if (this.unsent) this.unsent.resize(bytes);
    else if (!this.signal.aborted) this.unsent = this.budget.chargeUnsent(bytes, () => this.disconnect());
  }

  /** Gives the client STALL_MS to take what it was sent, unless its time is running already. */
  startStallTimer(): void {
    if (!this.signal.aborted) this.stallTimer ??= setTimeout(() => this.disconnect(), STALL_MS);
  }

  /** Hands `write` each piece once the one before has left. Returns false if the client left first. */
  async sendPieces(pieces: BodyPieces, write: (piece: string | Buffer, sent: () => void) => void): Promise<boolean> {
    const { signal } = this;
    for await (const piece of pieces) {
      if (signal.aborted) return false;
      await new Promise<void>((resolve) => write(piece, (this.endWrite = () => resolve())));
      this.noteProgress();
      // A fast client must not keep the thread from everybody else.
      await nextTurn();
      if (signal.aborted) return false;
    }
    return !signal.aborted;
  }

  noteProgress(): void {
    clearTimeout(this.stallTimer);
    this.stallTimer = undefined;
    this.countUnsent(0);
  }

  private watchForClose(): AbortController {
    const leaving = (this.leaving = new AbortController());
    setMaxListeners(0, leaving.signal);
    const leave = () => {
      leaving.abort(LEFT);
      this.noteProgress();
      this.endWrite?.();
    };
    if (this.stream.destroyed) leave();
    else this.stream.once('close', leave);
    return leaving;
  }
}
