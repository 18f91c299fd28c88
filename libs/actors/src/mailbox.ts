import type { Frame, Link } from './link.ts';
import { SOFT_BOUND_BYTES } from './outbox.ts';
import { type Message, Refusal } from './protocol.ts';

export type Delivery = Extract<Frame, { 0: 'tell' | 'ask' }>;
export type AnyHandlers = Record<string, (message: Message) => unknown>;

/** Credit goes back in lumps, which spares senders a wake-up for each message. */
const CREDIT_LUMP_BYTES = SOFT_BOUND_BYTES / 8;

/** The receiving side of one actor: it calls handlers, sends their replies, and gives senders their room back. */
export class Mailbox {
  /** The number of messages that arrived and whose handlers have not settled. */
  depth = 0;
  private movedAtMs = 0;
  private state: AnyHandlers | 'starting' | 'closed' = 'starting';
  private readonly early: [Delivery, number, Link][] = [];
  private readonly owed = new Map<Link, number>();

  constructor(
    readonly actor: string,
    private readonly fail: (error: unknown) => void,
  ) {}

  /** How long it has held messages without finishing one. */
  get stalledMs(): number {
    return this.depth === 0 ? 0 : performance.now() - this.movedAtMs;
  }

  open(handlers: AnyHandlers): void {
    if (this.state === 'starting') this.enter(handlers);
  }

  close(): void {
    this.enter('closed');
  }

  deliver(frame: Delivery, weight: number, link: Link): void {
    const isFirst = this.depth++ === 0;
    this.handle(frame, weight, link);
    // Most messages are through by now, and then nobody could have asked for the time.
    if (isFirst && this.depth > 0) this.movedAtMs = performance.now();
  }

  private enter(state: AnyHandlers | 'closed'): void {
    this.state = state;
    for (const delivery of this.early.splice(0)) this.handle(...delivery);
  }

  private handle(frame: Delivery, weight: number, link: Link): void {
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

  private await(frame: Delivery, weight: number, link: Link, result: Promise<unknown>): void {
    result
      .then((value) => this.succeed(frame, weight, link, value))
      .catch((error: unknown) => this.reject(frame, weight, link, error));
  }

  private succeed(frame: Delivery, weight: number, link: Link, value: unknown): void {
    if (frame[0] === 'ask') link.send(['reply', this.actor, value, frame[3]]);
    this.release(weight, link);
  }

  private reject(frame: Delivery, weight: number, link: Link, error: unknown): void {
    if (error instanceof Refusal && frame[0] === 'ask') return this.refuse(frame, weight, link, error.message);
    this.fail(error);
    this.refuse(frame, weight, link, `${this.actor} has failed`);
  }

  private refuse(frame: Delivery, weight: number, link: Link, reason: string): void {
    if (frame[0] === 'ask') link.send(['refusal', this.actor, reason, frame[3]]);
    this.release(weight, link);
  }

  private release(weight: number, link: Link): void {
    if (--this.depth > 0) this.movedAtMs = performance.now();
    const owed = (this.owed.get(link) ?? 0) + weight;
    if (owed >= CREDIT_LUMP_BYTES) link.send(['credit', this.actor, owed]);
    this.owed.set(link, owed >= CREDIT_LUMP_BYTES ? 0 : owed);
  }
}
