import type { MailboxFrame, ThreadLink } from './link.ts';
import { SOFT_BOUND_BYTES } from './mailbox-sender.ts';
import { type ActorMessage, Refusal } from './protocol.ts';

export type Delivery = Extract<MailboxFrame, { 0: 'tell' | 'ask' }>;
export type UntypedHandlers = Record<string, (message: ActorMessage) => unknown>;

/** A sender learns how much the mailbox has handled in steps of this size, so that no message needs a receipt. */
const CREDIT_STEP_BYTES = SOFT_BOUND_BYTES / 8;

/** The receiving side of one actor: it calls handlers, sends their replies, and gives senders their room back. */
export class Mailbox {
  /** The number of messages that arrived and whose handlers have not settled. */
  depth = 0;
  private lastProgressAtMs = 0;
  private state: UntypedHandlers | 'starting' | 'closed' = 'starting';
  /** The messages that came before the actor had started. */
  private readonly early: [Delivery, number, ThreadLink][] = [];
  /** For each sender, the weight that has been handled and not yet credited. */
  private readonly owed = new Map<ThreadLink, number>();

  constructor(
    readonly actor: string,
    private readonly fail: (error: unknown) => void,
  ) {}

  /** How long it has held messages without finishing one. */
  get stalledMs(): number {
    return this.depth === 0 ? 0 : performance.now() - this.lastProgressAtMs;
  }

  open(handlers: UntypedHandlers): void {
    if (this.state === 'starting') this.setState(handlers);
  }

  close(): void {
    this.setState('closed');
  }

  deliver(frame: Delivery, weight: number, link: ThreadLink): void {
    if (this.depth++ === 0) this.lastProgressAtMs = performance.now();
    this.handle(frame, weight, link);
  }

  private setState(state: UntypedHandlers | 'closed'): void {
    this.state = state;
    for (const delivery of this.early.splice(0)) this.handle(...delivery);
  }

  private handle(frame: Delivery, weight: number, link: ThreadLink): void {
    const { state } = this;
    if (state === 'starting') return void this.early.push([frame, weight, link]);
    if (state === 'closed') return this.refuse(frame, weight, link, `${this.actor} has stopped`);
    const message = frame[2];
    try {
      const handler = state[message.kind];
      if (!handler) throw new Error(`no handler for the message ${message.kind}`);
      const result = handler(message);
      if (result instanceof Promise) this.await(frame, weight, link, result);
      else this.succeed(frame, weight, link, result);
    } catch (error) {
      this.reject(frame, weight, link, error);
    }
  }

  private await(frame: Delivery, weight: number, link: ThreadLink, result: Promise<unknown>): void {
    result
      .then((value) => this.succeed(frame, weight, link, value))
      .catch((error: unknown) => this.reject(frame, weight, link, error));
  }

  private succeed(frame: Delivery, weight: number, link: ThreadLink, value: unknown): void {
    if (frame[0] === 'ask') link.send(['reply', this.actor, value, frame[3]]);
    this.release(weight, link);
  }

  private reject(frame: Delivery, weight: number, link: ThreadLink, error: unknown): void {
    if (error instanceof Refusal && frame[0] === 'ask') return this.refuse(frame, weight, link, error.message);
    this.fail(error);
    this.refuse(frame, weight, link, `${this.actor} has failed`);
  }

  private refuse(frame: Delivery, weight: number, link: ThreadLink, reason: string): void {
    if (frame[0] === 'ask') link.send(['refusal', this.actor, reason, frame[3]]);
    this.release(weight, link);
  }

  private release(weight: number, link: ThreadLink): void {
    if (--this.depth > 0) this.lastProgressAtMs = performance.now();
    const owed = (this.owed.get(link) ?? 0) + weight;
    if (owed >= CREDIT_STEP_BYTES) link.send(['credit', this.actor, owed]);
    this.owed.set(link, owed >= CREDIT_STEP_BYTES ? 0 : owed);
  }
}
