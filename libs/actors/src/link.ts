import type { MessagePort } from 'node:worker_threads';
import { Packr } from 'msgpackr';
import type { Message } from './protocol.ts';

export type Frame =
  | [type: 'tell', actor: string, message: Message]
  | [type: 'ask', actor: string, message: Message, id: number]
  | [type: 'reply', actor: string, value: unknown, id: number]
  | [type: 'refusal', actor: string, reason: string, id: number]
  | [type: 'credit', actor: string, weight: number];

/** A frame's weight is what it counts against a mailbox's bound. Both ends work out the same number. */
export type Receiver = (frame: Frame, weight: number, link: Link) => void;

/** An ordered two-way path for frames. */
export interface Link {
  /** Queues the frame and returns its weight. */
  send(frame: Frame): number;
  close(): void;
}

/** Stands for the objects behind a frame, so that tiny messages are bounded in number too. */
const FRAME_WEIGHT = 256;

/** Up to this size, a batch crosses more cheaply as a string than in a buffer of its own. */
const MAX_STRING_BYTES = 4000;

// Times before 1678, such as Go's zero time, don't fit 64 bits.
const packr = new Packr({ useRecords: false, useBigIntExtension: true, variableMapSize: true });

/** Joins two threads. The frames of one turn of the event loop cross as one message, which a reply sends off sooner. */
export class PortLink implements Link {
  private batch: Buffer[] = [];
  private batchBytes = 0;
  private isHurried = false;

  constructor(
    private readonly port: MessagePort,
    receive: Receiver,
  ) {
    port.on('message', (batch: ArrayBuffer | string) => {
      // Handlers may use msgpackr too, so none runs until the whole batch is unpacked.
      const frames: { frame: Frame; weight: number }[] = [];
      const bytes = typeof batch === 'string' ? Buffer.from(batch, 'latin1') : Buffer.from(batch);
      packr.unpackMultiple(bytes, (frame: Frame, start = 0, end = 0) => {
        frames.push({ frame, weight: end - start + FRAME_WEIGHT });
      });
      for (const { frame, weight } of frames) receive(frame, weight, this);
    });
  }

  send(frame: Frame): number {
    const bytes = packr.pack(frame);
    if (this.batch.push(bytes) === 1) setImmediate(this.flush);
    // Somebody waits for it, and the rest of the turn may be a slice of long work.
    if (frame[0] === 'reply' && !this.isHurried) process.nextTick(this.flush);
    this.isHurried ||= frame[0] === 'reply';
    this.batchBytes += bytes.length;
    return bytes.length + FRAME_WEIGHT;
  }

  close(): void {
    this.flush();
    this.port.close();
  }

  private readonly flush = (): void => {
    const { batch, batchBytes } = this;
    this.isHurried = false;
    if (batch.length === 0) return;
    this.batch = [];
    this.batchBytes = 0;
    if (batchBytes <= MAX_STRING_BYTES) {
      return this.port.postMessage(batch.reduce((text, bytes) => text + bytes.toString('latin1'), ''));
    }
    // Packed frames are views into msgpackr's arena, which can't be given away.
    const joined = Buffer.allocUnsafeSlow(batchBytes);
    let at = 0;
    for (const bytes of batch) at += bytes.copy(joined, at);
    this.port.postMessage(joined.buffer, [joined.buffer]);
  };
}

/** Its `then` gives a microtask at a fraction of the cost of `queueMicrotask`. */
const RESOLVED = Promise.resolve();

/** Joins the actors of one thread. Frames pass by reference, so only their number is bounded. */
export class LocalLink implements Link {
  private batch: Frame[] = [];

  constructor(private readonly receive: Receiver) {}

  send(frame: Frame): number {
    if (this.batch.push(frame) === 1) void RESOLVED.then(this.flush);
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
