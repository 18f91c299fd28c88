import { type Handlers, type Refs, Refusal } from '@encke/actors';
import type { NodeActors } from '@encke/messages';
import type { SimContext } from './context.ts';

type SimActorName = keyof NodeActors;
type SimMessage = { kind: string };
type AnyHandlers = Record<string, ((message: SimMessage) => unknown) | undefined>;

const HOP_MS = 0.2;
const MAX_ACTOR_DELAY_MS = 30;

/** The path from one actor to another, on which messages keep their order. */
interface Pipe {
  lastDueMs: number;
  underWay: number;
}

const PRESENT: SimActorName[] = ['verifier', 'execution', 'mempool', 'evidence', 'consensus', 'blocksync', 'network'];
const ABSENT: SimActorName[] = ['app', 'statesync', 'indexer', 'companion', 'rpc'];

/** A node's process, from a start to a crash: its timers, and the messages between its actors. A crash cancels both. */
export class SimProcess {
  alive = true;
  private readonly handlers = new Map<SimActorName, AnyHandlers>();
  private readonly early = new Map<SimActorName, (() => void)[]>(PRESENT.map((name) => [name, []]));
  private readonly pipes = new Map<SimActorName, Map<SimActorName, Pipe>>();

  constructor(
    private readonly sim: SimContext,
    readonly fail: (error: unknown) => void,
  ) {}

  readonly setTimer = (callback: () => void, delayMs: number): { close: () => void } => {
    const timer = { alive: true, close: () => void (timer.alive = false) };
    this.sim.clock.after(delayMs, () => this.alive && this.attempt(callback), timer);
    return timer;
  };

  /** Does `work` after about this long, unless the node crashes first. */
  later<T>(meanMs: number, work: () => T): Promise<T> {
    const { clock, random } = this.sim;
    const delayMs = meanMs * random.between(0.5, 1.5);
    return new Promise((resolve) => clock.after(delayMs, () => this.attempt(() => resolve(work())), this));
  }

  open<N extends SimActorName>(name: N, handlers: Partial<Handlers<NodeActors[N]>>): void {
    this.handlers.set(name, handlers as AnyHandlers);
    for (const delivery of this.early.get(name)?.splice(0) ?? []) delivery();
  }

  /** The other actors, as `from` reaches them. */
  refs(from: SimActorName): Refs<NodeActors> {
    const ref = (to: SimActorName) => ({
      present: PRESENT.includes(to),
      congested: false,
      drained: () => Promise.resolve(),
      // The network's own delays stand for this hop, which spares an event for each message.
      tell: (message: SimMessage) => this.tell(from, to, message, to === 'network'),
      ask: (message: SimMessage) => this.ask(from, to, message),
    });
    const refs: Partial<Record<SimActorName, unknown>> = {};
    for (const name of [...PRESENT, ...ABSENT]) refs[name] = ref(name);
    return refs as Refs<NodeActors>;
  }

  /** With `atOnce`, the message takes no time unless others are under way before it. */
  tell(from: SimActorName, to: SimActorName, message: SimMessage, atOnce = false): void {
    if (!this.alive || !this.early.has(to)) return;
    const deliver = () => {
      const result = this.handle(to, message);
      if (result instanceof Promise) result.catch(this.fail);
    };
    if (atOnce && this.pipe(from, to).underWay === 0) this.arrive(to, deliver);
    else this.hop(from, to, deliver);
  }

  private ask(from: SimActorName, to: SimActorName, message: SimMessage): Promise<unknown> {
    if (!this.early.has(to)) return Promise.reject(new Refusal(`${to} doesn't run`));
    return new Promise((resolve, reject) =>
      this.hop(from, to, () => {
        new Promise((answer) => answer(this.handle(to, message))).then(
          (value) => this.hop(to, from, () => resolve(value), true),
          (error: unknown) =>
            error instanceof Refusal ? this.hop(to, from, () => reject(error), true) : this.fail(error),
        );
      }),
    );
  }

  private handle(to: SimActorName, message: SimMessage): unknown {
    const handler = this.handlers.get(to)?.[message.kind];
    if (!handler) throw new Error(`the simulated ${to} has no handler for the message ${message.kind}`);
    return handler(message);
  }

  private hop(from: SimActorName, to: SimActorName, deliver: () => void, isReply = false): void {
    const { clock, random, scenario } = this.sim;
    const pipe = this.pipe(from, to);
    const delayMs = random.between(
      0,
      this.sim.injectsFault(scenario.faultOptions.actorDelayChance) ? MAX_ACTOR_DELAY_MS : HOP_MS,
    );
    pipe.lastDueMs = Math.max(pipe.lastDueMs, clock.nowMs + delayMs);
    pipe.underWay++;
    const arrive = () => {
      pipe.underWay--;
      if (isReply) deliver();
      else this.arrive(to, deliver);
    };
    clock.at(pipe.lastDueMs, arrive, this);
  }

  private arrive(to: SimActorName, deliver: () => void): void {
    if (this.handlers.has(to)) this.attempt(deliver);
    else this.early.get(to)?.push(deliver);
  }

  private attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.fail(error);
    }
  }

  private pipe(from: SimActorName, to: SimActorName): Pipe {
    const known = this.pipes.get(from)?.get(to);
    if (known) return known;
    const pipe = { lastDueMs: 0, underWay: 0 };
    this.pipes.set(from, (this.pipes.get(from) ?? new Map<SimActorName, Pipe>()).set(to, pipe));
    return pipe;
  }
}
