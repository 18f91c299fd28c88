import type { MessagePort } from 'node:worker_threads';
import { Packr } from 'msgpackr';
import type { ActorMessage } from './protocol.ts';

export type MailboxFrame =
  | [type: 'tell', actor: string, message: ActorMessage]
  | [type: 'ask', actor: string, message: ActorMessage, id: number]
  | [type: 'reply', actor: string, value: unknown, id: number]
  | [type: 'refusal', actor: string, reason: string, id: number]
  | [type: 'credit', actor: string, weight: number];

/** A frame's weight is what it counts against a mailbox's bound. Both ends work out the same number. */
export type Receiver = (frame: MailboxFrame, weight: number, link: ThreadLink) => void;

/** An ordered two-way path for frames. */
export interface ThreadLink {
  /** Queues the frame and returns its weight. */
  send(frame: MailboxFrame): number;
  close(): void;
}

/** Added to each frame's size for the objects that it unpacks to, so that tiny messages are bounded in number too. */
const FRAME_WEIGHT = 256;

// Times before 1678, such as Go's zero time, don't fit 64 bits.
const packr = new Packr({ useRecords: false, useBigIntExtension: true, variableMapSize: true });

/** Joins two threads. The frames of one turn of the event loop cross as one message, which a reply sends off sooner. */
export class PortLink implements ThreadLink {
  private batch: Buffer[] = [];
  private batchBytes = 0;
  private hasReply = false;

  constructor(
    private readonly port: MessagePort,
    receive: Receiver,
  ) {
    port.on('message', (batch: ArrayBuffer) => {
      // Handlers may use msgpackr too, so none runs until the whole batch is unpacked.
      const frames: { frame: MailboxFrame; weight: number }[] = [];
      packr.unpackMultiple(Buffer.from(batch), (frame: MailboxFrame, start = 0, end = 0) => {
        frames.push({ frame, weight: end - start + FRAME_WEIGHT });
      });
      for (const { frame, weight } of frames) receive(frame, weight, this);
    });
  }

  send(frame: MailboxFrame): number {
    const bytes = packr.pack(frame);
    if (this.batch.push(bytes) === 1) setImmediate(this.flush);
    // An actor is waiting for a reply, so it doesn't wait for the rest of this turn, which may be long.
    if (frame[0] === 'reply' && !this.hasReply) process.nextTick(this.flush);
    this.hasReply ||= frame[0] === 'reply';
    this.batchBytes += bytes.length;
    return bytes.length + FRAME_WEIGHT;
  }

  close(): void {
    this.flush();
    this.port.close();
  }

  private readonly flush = (): void => {
    const { batch, batchBytes } = this;
    this.hasReply = false;
    if (batch.length === 0) return;
    this.batch = [];
    this.batchBytes = 0;
    // Packed frames are views into msgpackr's arena, which can't be given away.
    const joined = Buffer.allocUnsafeSlow(batchBytes);
    let at = 0;
    for (const bytes of batch) at += bytes.copy(joined, at);
    this.port.postMessage(joined.buffer, [joined.buffer]);
  };
}

/** Joins the actors of one thread. Frames pass by reference, so only their number is bounded. */
export class LocalLink implements ThreadLink {
  private batch: MailboxFrame[] = [];

  constructor(private readonly receive: Receiver) {}

  send(frame: MailboxFrame): number {
    if (this.batch.push(frame) === 1) queueMicrotask(this.flush);
    return FRAME_WEIGHT;
  }

  close(): void {
    this.flush();
  }

  private readonly flush = (): void => {
    const { batch } = this;
    this.batch = [];
    for (const frame of batch) this.receive(frame, FRAME_WEIGHT, this);
  };
}
