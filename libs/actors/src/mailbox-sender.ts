import type { MailboxFrame, ThreadLink } from './link.ts';
import { type ActorMessage, Refusal } from './protocol.ts';

/** The bounds on what one thread may have unhandled in one actor's mailbox. */
export const SOFT_BOUND_BYTES = 16 * 1024 * 1024;
export const HARD_BOUND_BYTES = 512 * 1024 * 1024;

interface PendingAsk {
  resolve(value: unknown): void;
  reject(error: Error): void;
}

/** The sending side of one actor's mailbox: a Ref without its types. */
export class MailboxSender {
  private unhandled = 0;
  private lastId = 0;
  private readonly pendingAsks = new Map<number, PendingAsk>();
  private drain?: { promise: Promise<void>; resolve: () => void };

  constructor(
    private readonly actor: string,
    private link: ThreadLink | undefined,
  ) {}

  get present(): boolean {
    return this.link !== undefined;
  }

  get congested(): boolean {
    return this.unhandled > SOFT_BOUND_BYTES;
  }

  drained(): Promise<void> {
    if (!this.congested) return Promise.resolve();
    if (!this.drain) {
      let resolve = () => {};
      const promise = new Promise<void>((settle) => (resolve = settle));
      this.drain = { promise, resolve };
    }
    return this.drain.promise;
  }

  tell(message: ActorMessage): void {
    this.send(['tell', this.actor, message]);
  }

  ask(message: ActorMessage): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (!this.link) throw new Refusal(`${this.actor} is not running`);
      this.send(['ask', this.actor, message, ++this.lastId]);
      this.pendingAsks.set(this.lastId, { resolve, reject });
    });
  }

  credit(weight: number): void {
    this.unhandled -= weight;
    if (this.congested) return;
    this.drain?.resolve();
    this.drain = undefined;
  }

  /** Removes and returns whoever waits for the reply with this id. */
  takePendingAsk(id: number): PendingAsk | undefined {
    const pendingAsk = this.pendingAsks.get(id);
    this.pendingAsks.delete(id);
    return pendingAsk;
  }

  /** Releases all who wait on an actor that can no longer be reached. */
  close(): void {
    this.link = undefined;
    this.credit(this.unhandled);
    for (const pendingAsk of this.pendingAsks.values()) pendingAsk.reject(new Refusal(`${this.actor} has stopped`));
    this.pendingAsks.clear();
  }

  private send(frame: MailboxFrame): void {
    if (this.unhandled > HARD_BOUND_BYTES) {
      throw new Error(`the mailbox of ${this.actor} is over its bound of ${HARD_BOUND_BYTES} bytes`);
    }
    this.unhandled += this.link?.send(frame) ?? 0;
  }
}
