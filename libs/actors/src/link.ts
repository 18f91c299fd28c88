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

// Times before 1678, such as Go's zero time, don't fit 64 bits.
const packr = new Packr({ useRecords: false, useBigIntExtension: true, variableMapSize: true });

/** Joins two threads. All frames of one turn of the event loop cross as one transferred buffer. */
export class PortLink implements Link {
  private batch: Buffer[] = [];
  private batchBytes = 0;

  constructor(
    private readonly port: MessagePort,
    receive: Receiver,
  ) {
    port.on('message', (batch: ArrayBuffer) => {
      // Handlers may use msgpackr too, so none runs until the whole batch is unpacked.
      const frames: [Frame, number][] = [];
      packr.unpackMultiple(Buffer.from(batch), (frame: Frame, start = 0, end = 0) => {
        frames.push([frame, end - start + FRAME_WEIGHT]);
      });
      for (const [frame, weight] of frames) receive(frame, weight, this);
    });
  }

  send(frame: Frame): number {
    const bytes = packr.pack(frame);
    if (this.batch.push(bytes) === 1) setImmediate(() => this.flush());
    this.batchBytes += bytes.length;
    return bytes.length + FRAME_WEIGHT;
  }

  close(): void {
    this.flush();
    this.port.close();
  }

  private flush(): void {
    if (this.batch.length === 0) return;
    // Packed frames are views into msgpackr's arena, which can't be given away.
    const joined = Buffer.allocUnsafeSlow(this.batchBytes);
    let at = 0;
    for (const bytes of this.batch) at += bytes.copy(joined, at);
    this.batch = [];
    this.batchBytes = 0;
    this.port.postMessage(joined.buffer, [joined.buffer]);
  }
}

/** Joins the actors of one thread. Frames pass by reference, so only their number is bounded. */
export class LocalLink implements Link {
  private batch: Frame[] = [];

  constructor(private readonly receive: Receiver) {}

  send(frame: Frame): number {
    if (this.batch.push(frame) === 1) queueMicrotask(() => this.flush());
    return FRAME_WEIGHT;
  }

  close(): void {
    this.flush();
  }

  private flush(): void {
    const { batch } = this;
    this.batch = [];
    for (const frame of batch) this.receive(frame, FRAME_WEIGHT, this);
  }
}
