import type { MessagePort } from 'node:worker_threads';
import { type Frame, type Link, LocalLink, PortLink } from './link.ts';
import { type AnyHandlers, Mailbox } from './mailbox.ts';
import { Outbox } from './outbox.ts';
import { Refusal } from './protocol.ts';
import { Inquiry, type LoadQuestion, Probe, type Survey, type ThreadLoad } from './survey.ts';

/** What a thread needs to know to take its place in the system. */
export interface Seat {
  thread: string;
  /** Every actor's thread, or undefined for one that doesn't run. */
  placement: Record<string, string | undefined>;
  /** A port to each other thread. */
  ports: Record<string, MessagePort>;
  settings: unknown;
}

/** Starts and stops the actors of one thread, from that thread or another. */
export interface Control {
  start(actor: string): Promise<void>;
  stop(actor: string): Promise<void>;
  close(): Promise<void>;
}

interface AnyRunning {
  handlers: AnyHandlers;
  stop?(): void | Promise<void>;
}
type AnyActor = (context: object) => AnyRunning | Promise<AnyRunning>;
/** A Catalog, whose types were checked where it was written. Below this line, messages are only routed. */
export type AnyCatalog = Record<string, (() => AnyActor | Promise<AnyActor>) | undefined>;

interface Resident {
  code: Promise<AnyActor>;
  mailbox: Mailbox;
  stopping: AbortController;
  fail: (error: unknown) => void;
  running?: Promise<AnyRunning>;
}

/** Each thread's probe is addressed like an actor, under a name that none has. */
const probeOf = (thread: string) => `probe of ${thread}`;

/** Runs the actors of one thread and routes their frames. */
export class Host implements Control {
  readonly outboxes: Record<string, Outbox> = {};
  private readonly links = new Map<string, Link>();
  private readonly residents = new Map<string, Resident>();
  private readonly probe: Probe;
  private readonly probeMailbox: Mailbox;
  private readonly probeOutboxes: Record<string, Outbox> = {};
  private readonly inquiries = new Map<string, Record<'load' | 'metrics', Inquiry<ThreadLoad>>>();

  constructor(
    private readonly seat: Seat,
    catalog: AnyCatalog,
    private readonly report: (actor: string, error: unknown) => void,
  ) {
    const receive = this.receive.bind(this);
    this.links.set(seat.thread, new LocalLink(receive));
    for (const [thread, port] of Object.entries(seat.ports)) {
      this.links.set(thread, new PortLink(port, receive));
      port.once('close', () => this.forget(thread));
    }
    for (const [actor, thread] of Object.entries(seat.placement)) {
      this.outboxes[actor] = new Outbox(actor, thread === undefined ? undefined : this.links.get(thread));
      if (thread === seat.thread) this.admit(actor, catalog);
    }
    this.probe = new Probe(seat.settings, () => [...this.residents.values()].map(({ mailbox }) => mailbox));
    this.probeMailbox = new Mailbox(probeOf(seat.thread), (error) => report(seat.thread, error));
    this.probeMailbox.open({ load: (question) => this.probe.answer(question as LoadQuestion) });
    for (const thread of new Set(Object.values(seat.placement).filter((each) => each !== undefined))) {
      const outbox = (this.probeOutboxes[probeOf(thread)] = new Outbox(probeOf(thread), this.links.get(thread)));
      const inquiry = (metrics: boolean) => {
        const question: LoadQuestion = { kind: 'load', metrics };
        return new Inquiry(() => outbox.ask(question) as Promise<ThreadLoad>);
      };
      this.inquiries.set(thread, { load: inquiry(false), metrics: inquiry(true) });
    }
  }

  async start(actor: string): Promise<void> {
    const resident = this.resident(actor);
    const { fail, stopping } = resident;
    const context = {
      settings: this.seat.settings,
      actors: this.outboxes,
      signal: stopping.signal,
      fail,
      survey: this.survey,
    };
    resident.running = resident.code.then((run) => run(context));
    await resident.running.then(({ handlers }) => resident.mailbox.open(handlers), fail);
  }

  async stop(actor: string): Promise<void> {
    const { mailbox, stopping, running } = this.resident(actor);
    mailbox.close();
    stopping.abort();
    // An actor whose start failed has reported that already.
    const started = await running?.catch(() => undefined);
    try {
      await started?.stop?.();
    } catch (error) {
      this.report(actor, error);
    }
  }

  close(): Promise<void> {
    this.probe.close();
    for (const [thread, link] of this.links) {
      link.close();
      this.forget(thread);
    }
    return Promise.resolve();
  }

  private readonly survey: Survey = ({ deadlineMs, metrics }) => {
    const { placement } = this.seat;
    const reports = [...this.inquiries].map(async ([thread, inquiries]) => {
      const { answer, waitedMs } = await inquiries[metrics ? 'metrics' : 'load'].within(deadlineMs);
      const actors = Object.keys(placement).filter((actor) => placement[actor] === thread);
      return { thread, actors, answerMs: waitedMs, load: answer };
    });
    return Promise.all(reports);
  };

  private admit(actor: string, catalog: AnyCatalog): void {
    const stopping = new AbortController();
    const fail = (error: unknown) => {
      // While the system stops, work in progress is cut short and its partners go away.
      const cutShort = error instanceof Refusal || (error instanceof Error && error.name === 'AbortError');
      if (stopping.signal.aborted && cutShort) return;
      mailbox.close();
      stopping.abort();
      this.report(actor, error);
    };
    const mailbox = new Mailbox(actor, fail);
    const load = catalog[actor] ?? (() => Promise.reject(new Error(`the thread ${this.seat.thread} lacks its code`)));
    // Loading begins now, so that all threads load while the first actors start.
    const code = Promise.resolve().then(load);
    code.catch(fail);
    this.residents.set(actor, { code, mailbox, stopping, fail });
  }

  private resident(actor: string): Resident {
    const resident = this.residents.get(actor);
    if (!resident) throw new Error(`${actor} doesn't run in the thread ${this.seat.thread}`);
    return resident;
  }

  private forget(thread: string): void {
    this.probeOutboxes[probeOf(thread)]?.close();
    for (const [actor, home] of Object.entries(this.seat.placement)) {
      if (home === thread) this.outboxes[actor]?.close();
    }
  }

  private receive(frame: Frame, weight: number, link: Link): void {
    const outbox = this.outboxes[frame[1]] ?? this.probeOutboxes[frame[1]];
    switch (frame[0]) {
      case 'tell':
      case 'ask': {
        const mailbox = frame[1] === this.probeMailbox.actor ? this.probeMailbox : this.resident(frame[1]).mailbox;
        return mailbox.deliver(frame, weight, link);
      }
      case 'reply':
        return outbox?.takeAsker(frame[3])?.resolve(frame[2]);
      case 'refusal':
        return outbox?.takeAsker(frame[3])?.reject(new Refusal(frame[2]));
      case 'credit':
        return outbox?.credit(frame[2]);
    }
  }
}
