import type { MessagePort } from 'node:worker_threads';
import { type MailboxFrame, type ThreadLink, LocalLink, PortLink } from './link.ts';
import { LoadReporter, type LoadRequest } from './load-reporter.ts';
import { type UntypedHandlers, Mailbox } from './mailbox.ts';
import { MailboxSender } from './mailbox-sender.ts';
import { Refusal } from './protocol.ts';
import { SingleFlight } from './single-flight.ts';
import type { GetThreadReports, ThreadLoad } from './thread-load.ts';

/** What the supervisor gives a thread when it starts it. */
export interface ThreadSetup {
  thread: string;
  /** Every actor's thread, or undefined for one that doesn't run. */
  placement: Record<string, string | undefined>;
  /** A port to each other thread. */
  ports: Record<string, MessagePort>;
  settings: unknown;
}

/** Starts and stops the actors of one thread, from that thread or another. */
export interface ThreadControl {
  start(actor: string): Promise<void>;
  stop(actor: string): Promise<void>;
  close(): Promise<void>;
}

interface UntypedRunning {
  handlers: UntypedHandlers;
  stop?(): void | Promise<void>;
}
type UntypedActor = (context: object) => UntypedRunning | Promise<UntypedRunning>;
/** A Catalog, whose types were checked where it was written. Below this line, messages are only routed. */
export type UntypedCatalog = Record<string, (() => UntypedActor | Promise<UntypedActor>) | undefined>;

interface HostedActor {
  code: Promise<UntypedActor>;
  mailbox: Mailbox;
  stopping: AbortController;
  fail: (error: unknown) => void;
  running?: Promise<UntypedRunning>;
}

/** Each thread's load reporter is addressed like an actor, under a name that no actor has. */
const reporterOf = (thread: string) => `load reporter of ${thread}`;

/** Runs the actors of one thread and routes their frames. */
export class ActorHost implements ThreadControl {
  readonly senders: Record<string, MailboxSender> = {};
  private readonly links = new Map<string, ThreadLink>();
  private readonly hosted = new Map<string, HostedActor>();
  private readonly reporter: LoadReporter;
  private readonly reporterMailbox: Mailbox;
  private readonly reporterSenders: Record<string, MailboxSender> = {};
  private readonly loadRequests = new Map<string, Record<'load' | 'metrics', SingleFlight<ThreadLoad>>>();

  constructor(
    private readonly setup: ThreadSetup,
    catalog: UntypedCatalog,
    private readonly report: (actor: string, error: unknown) => void,
  ) {
    const receive = this.receive.bind(this);
    this.links.set(setup.thread, new LocalLink(receive));
    for (const [thread, port] of Object.entries(setup.ports)) {
      this.links.set(thread, new PortLink(port, receive));
      port.once('close', () => this.disconnect(thread));
    }
    for (const [actor, thread] of Object.entries(setup.placement)) {
      this.senders[actor] = new MailboxSender(actor, thread === undefined ? undefined : this.links.get(thread));
      if (thread === setup.thread) this.loadActor(actor, catalog);
    }
    this.reporter = new LoadReporter(setup.settings, () => [...this.hosted.values()].map(({ mailbox }) => mailbox));
    this.reporterMailbox = new Mailbox(reporterOf(setup.thread), (error) => report(setup.thread, error));
    this.reporterMailbox.open({ load: (request) => this.reporter.report(request as LoadRequest) });
    for (const thread of new Set(Object.values(setup.placement).filter((each) => each !== undefined))) {
      const sender = (this.reporterSenders[reporterOf(thread)] = new MailboxSender(
        reporterOf(thread),
        this.links.get(thread),
      ));
      const requester = (metrics: boolean) => {
        const request: LoadRequest = { kind: 'load', metrics };
        return new SingleFlight(() => sender.ask(request) as Promise<ThreadLoad>);
      };
      this.loadRequests.set(thread, { load: requester(false), metrics: requester(true) });
    }
  }

  async start(actor: string): Promise<void> {
    const hosted = this.hostedActor(actor);
    const { fail, stopping } = hosted;
    const context = {
      settings: this.setup.settings,
      actors: this.senders,
      signal: stopping.signal,
      fail,
      threadReports: this.threadReports,
    };
    hosted.running = hosted.code.then((run) => run(context));
    await hosted.running.then(({ handlers }) => hosted.mailbox.open(handlers), fail);
  }

  async stop(actor: string): Promise<void> {
    const { mailbox, stopping, running } = this.hostedActor(actor);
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
    this.reporter.close();
    for (const [thread, link] of this.links) {
      link.close();
      this.disconnect(thread);
    }
    return Promise.resolve();
  }

  private readonly threadReports: GetThreadReports = ({ deadlineMs, metrics }) => {
    const { placement } = this.setup;
    const reports = [...this.loadRequests].map(async ([thread, loadRequests]) => {
      const { answer, waitedMs } = await loadRequests[metrics ? 'metrics' : 'load'].within(deadlineMs);
      const actors = Object.keys(placement).filter((actor) => placement[actor] === thread);
      return { thread, actors, answerMs: waitedMs, load: answer };
    });
    return Promise.all(reports);
  };

  private loadActor(actor: string, catalog: UntypedCatalog): void {
    const stopping = new AbortController();
    const fail = (error: unknown) => {
      // While the system stops, work in progress is cut short and the actors that it asks go away.
      const cutShort = error instanceof Refusal || (error instanceof Error && error.name === 'AbortError');
      if (stopping.signal.aborted && cutShort) return;
      mailbox.close();
      stopping.abort();
      this.report(actor, error);
    };
    const mailbox = new Mailbox(actor, fail);
    const load = catalog[actor] ?? (() => Promise.reject(new Error(`the thread ${this.setup.thread} lacks its code`)));
    // Loading begins now, so that all threads load while the first actors start.
    const code = Promise.resolve().then(load);
    code.catch(fail);
    this.hosted.set(actor, { code, mailbox, stopping, fail });
  }

  private hostedActor(actor: string): HostedActor {
    const hosted = this.hosted.get(actor);
    if (!hosted) throw new Error(`${actor} doesn't run in the thread ${this.setup.thread}`);
    return hosted;
  }

  private disconnect(thread: string): void {
    this.reporterSenders[reporterOf(thread)]?.close();
    for (const [actor, actorThread] of Object.entries(this.setup.placement)) {
      if (actorThread === thread) this.senders[actor]?.close();
    }
  }

  private receive(frame: MailboxFrame, weight: number, link: ThreadLink): void {
    const sender = this.senders[frame[1]] ?? this.reporterSenders[frame[1]];
    switch (frame[0]) {
      case 'tell':
      case 'ask': {
        const mailbox =
          frame[1] === this.reporterMailbox.actor ? this.reporterMailbox : this.hostedActor(frame[1]).mailbox;
        return mailbox.deliver(frame, weight, link);
      }
      case 'reply':
        return sender?.takePendingAsk(frame[3])?.resolve(frame[2]);
      case 'refusal':
        return sender?.takePendingAsk(frame[3])?.reject(new Refusal(frame[2]));
      case 'credit':
        return sender?.credit(frame[2]);
    }
  }
}
