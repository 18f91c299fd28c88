import type { ChannelSpec, PeerStatus } from '@encke/messages';
import { type ByteSink, MAX_HEADER_BYTES, writePacket } from './packets.ts';

/** Each queued message counts this many extra bytes, so that the bound on bytes also limits tiny messages. */
const MESSAGE_WEIGHT = 128;
const RECENT_HALF_LIFE_MS = 5000;
const AGEING_STEP_MS = 250;

/** The messages of one `send`. Their array and bytes are shared with other peers' queues. */
interface QueuedBatch {
  messages: Buffer[];
  next?: QueuedBatch;
  onSent?: (() => void)[];
}

class ChannelSendQueue {
  /** The bytes sent, divided by the priority. The busy channel with the lowest goes next. */
  virtualTime = 0;
  count = 0;
  weight = 0;
  recentBytes = 0;
  private first?: QueuedBatch;
  private last?: QueuedBatch;
  private index = 0;
  private offset = 0;

  constructor(readonly spec: ChannelSpec) {}

  push(messages: Buffer[]): void {
    const batch = { messages };
    if (this.last) this.last.next = batch;
    else this.first = batch;
    this.last = batch;
    this.count += messages.length;
    for (const message of messages) this.weight += message.length + MESSAGE_WEIGHT;
  }

  get bytes(): number {
    return this.weight - this.count * MESSAGE_WEIGHT - this.offset;
  }

  whenSent(callback: () => void): void {
    if (this.last) (this.last.onSent ??= []).push(callback);
    else callback();
  }

  /** Writes the next packet, and returns an upper bound of its size. */
  writeNext(sink: ByteSink, maxPayloadBytes: number): number {
    const batch = this.first!;
    const message = batch.messages[this.index]!;
    const end = Math.min(message.length, this.offset + maxPayloadBytes);
    const size = end - this.offset + MAX_HEADER_BYTES;
    writePacket(sink, this.spec.id, message, this.offset, end);
    this.virtualTime += size / this.spec.priority;
    this.recentBytes += end - this.offset;
    this.offset = end;
    if (end === message.length) {
      this.offset = 0;
      this.count--;
      this.weight -= message.length + MESSAGE_WEIGHT;
      if (++this.index === batch.messages.length) this.finish(batch);
    }
    return size;
  }

  clear(): void {
    while (this.first) this.finish(this.first);
    this.count = this.weight = this.offset = 0;
  }

  private finish(batch: QueuedBatch): void {
    this.index = 0;
    this.first = batch.next;
    if (!this.first) this.last = undefined;
    batch.onSent?.forEach((callback) => callback());
  }
}

const byPriority = (a: ChannelSendQueue, b: ChannelSendQueue) => b.spec.priority - a.spec.priority;

/**
 * One peer's unsent messages. Busy channels share the connection in proportion to their priorities, and one that
 * was idle waits for at most a packet of each other.
 */
export class SendQueues {
  private readonly queues: ChannelSendQueue[];
  private readonly byChannel: Map<number, ChannelSendQueue>;
  /** Those that hold messages, by falling priority. */
  private busy: ChannelSendQueue[] = [];
  /** That of the channel which sent last. */
  private virtualTime = 0;
  private agedAtMs = 0;

  constructor(
    specs: ChannelSpec[],
    private readonly maxPayloadBytes: number,
  ) {
    this.queues = specs.map((spec) => new ChannelSendQueue(spec)).sort(byPriority);
    this.byChannel = new Map(this.queues.map((queue) => [queue.spec.id, queue]));
  }

  get empty(): boolean {
    return this.busy.length === 0;
  }

  get bytes(): number {
    return this.queues.reduce((sum, queue) => sum + queue.bytes, 0);
  }

  /** Tells whether the channel's queue is still within its bound. Ignores a channel that the peer lacks. */
  push(channel: number, messages: Buffer[]): boolean {
    const queue = this.byChannel.get(channel);
    if (!queue || messages.length === 0) return true;
    if (queue.count === 0 && this.busy.push(queue) > 1) this.busy.sort(byPriority);
    // A channel that was idle starts level with the others, or it would have the connection to itself until it caught up.
    queue.virtualTime = Math.max(queue.virtualTime, this.virtualTime);
    queue.push(messages);
    return queue.weight <= queue.spec.maxQueuedBytes;
  }

  /** Resolves once all that the channel holds now is written or cleared. */
  drain(channel: number): Promise<void> {
    const queue = this.byChannel.get(channel);
    return queue ? new Promise((resolve) => queue.whenSent(resolve)) : Promise.resolve();
  }

  /** Writes packets of at most `maxBytes` in all. */
  fill(sink: ByteSink, maxBytes: number, nowMs: number): void {
    if (nowMs - this.agedAtMs >= AGEING_STEP_MS) this.age(nowMs);
    const { busy } = this;
    for (let room = maxBytes; room > MAX_HEADER_BYTES && busy.length > 0;) {
      const queue =
        busy.length === 1 ? busy[0]! : busy.reduce((next, each) => (each.virtualTime < next.virtualTime ? each : next));
      this.virtualTime = queue.virtualTime;
      room -= queue.writeNext(sink, Math.min(this.maxPayloadBytes, room - MAX_HEADER_BYTES));
      if (queue.count === 0) busy.splice(busy.indexOf(queue), 1);
    }
  }

  clear(): void {
    for (const queue of this.queues) queue.clear();
    this.busy = [];
  }

  status(nowMs: number): PeerStatus['channels'] {
    this.age(nowMs);
    return this.queues.map(({ spec: { id, priority }, count, recentBytes }) => ({
      id,
      priority,
      queuedMessages: count,
      recentlySentBytes: Math.round(recentBytes),
    }));
  }

  private age(nowMs: number): void {
    const kept = 0.5 ** ((nowMs - this.agedAtMs) / RECENT_HALF_LIFE_MS);
    for (const queue of this.queues) queue.recentBytes *= kept;
    this.agedAtMs = nowMs;
  }
}
