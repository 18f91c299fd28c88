import type { GetThreadReports } from './thread-load.ts';

declare const replyType: unique symbol;

/**
 * A protocol is a union of messages told apart by `kind`. Messages are plain data, and nobody changes one after
 * it is sent: within a thread it is passed by reference. Between threads, its Buffers arrive as views into the
 * whole batch, so copy a small one that is kept for long.
 */
export interface ActorMessage {
  kind: string;
}

/** Marks a message as one that gets a reply. The others are told. */
export type Ask<M extends ActorMessage, Reply> = M & { readonly [replyType]?: [Reply] };

export type Asks<P> = P extends unknown ? (typeof replyType extends keyof P ? P : never) : never;
export type Tells<P> = P extends unknown ? (typeof replyType extends keyof P ? never : P) : never;
export type MessageOf<P, Kind> = Extract<P, { kind: Kind }>;
export type ReplyOf<M> = typeof replyType extends keyof M
  ? NonNullable<M[typeof replyType]> extends [infer Reply]
    ? Reply
    : never
  : void;

/** Maps each actor's name to its protocol. */
export type ProtocolMap<D> = { [Name in keyof D]: ActorMessage };

/** The address of an actor, in whichever thread it runs. Messages from one thread arrive in the order sent. */
export interface Ref<P extends ActorMessage> {
  /** False for an actor that this system doesn't run. Its tells are dropped and its asks refused. */
  readonly present: boolean;
  /** True while the mailbox is over its soft bound. A source of bulk messages then waits, or drops them. */
  readonly congested: boolean;
  /** Resolves once the mailbox is not congested. */
  drained(): Promise<void>;
  /** Throws if the mailbox is over its hard bound, which only a sender that ignores `congested` reaches. */
  tell(message: Tells<P>): void;
  /** Rejects with a Refusal if the actor refuses, or has stopped. */
  ask<Kind extends Asks<P>['kind']>(message: MessageOf<P, Kind> & { kind: Kind }): Promise<ReplyOf<MessageOf<P, Kind>>>;
}

export type Refs<D extends ProtocolMap<D>> = { readonly [Name in keyof D]: Ref<D[Name]> };

/**
 * Handlers are called in the order of arrival, and async ones overlap. A message holds its place in the mailbox
 * until its handler settles. Any error but a Refusal of an ask stops the whole system.
 */
export type Handlers<P extends ActorMessage> = {
  [Kind in P['kind']]: (
    message: MessageOf<P, Kind>,
  ) => ReplyOf<MessageOf<P, Kind>> | Promise<ReplyOf<MessageOf<P, Kind>>>;
};

export interface ActorContext<D extends ProtocolMap<D>, Settings> {
  readonly settings: Settings;
  /** Messages to an actor that starts later wait in its mailbox. */
  readonly actors: Refs<D>;
  /** Aborted when this actor is to stop, also while it is starting. */
  readonly signal: AbortSignal;
  /** Stops the system with this error. Work that no handler awaits reports through it. */
  fail(this: void, error: unknown): void;
  /** Absent where actors run without threads, as in a simulator. */
  readonly threadReports?: GetThreadReports;
}

export interface Running<P extends ActorMessage> {
  handlers: Handlers<P>;
  /** Finishes writes and closes every handle. Actors that started earlier still answer. */
  stop?(): void | Promise<void>;
}

export type Actor<D extends ProtocolMap<D>, Name extends keyof D, Settings> = (
  context: ActorContext<D, Settings>,
) => Running<D[Name]> | Promise<Running<D[Name]>>;

/** Loads each actor's code on demand, so that a thread holds only what it runs. */
export type Catalog<D extends ProtocolMap<D>, Settings> = {
  [Name in keyof D]?: () => Actor<D, Name, Settings> | Promise<Actor<D, Name, Settings>>;
};

/** An expected answer of "no" to an ask. It reaches the sender, and the actor lives on. */
export class Refusal extends Error {
  override name = 'Refusal';
}
