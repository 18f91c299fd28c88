import { Channel, type ChannelSpec, type PeerStatus } from '@encke/messages';
import { EMPTY } from '@encke/proto';
import { Disconnected, type SecretConnection } from '@encke/secret-connection';
import { PacketSender } from './packet-sender.ts';
import { PacketReader, PING, PONG } from './packets.ts';
import { RateLimit } from './rate-limit.ts';
import { SendQueues } from './send-queues.ts';

export const PING_INTERVAL_MS = 15_000;
const MAX_INTERVALS_WITHOUT_PONG = 3;
const MAX_INTERVALS_WITHOUT_WRITE = 8;
const FLUSH_STOP_MS = 5000;
/** A tiny message can cost a reactor a signature check, so each counts at least this much against `recv_rate`. */
export const MIN_MESSAGE_BYTES = 512;

export interface MConnectionSettings {
  maxPacketMsgPayloadSize: number;
  sendRate: number;
  recvRate: number;
}

export type TrafficDirection = 'send' | 'receive';

export interface MConnectionListener {
  /** Called once for each message that is queued or has arrived. */
  count?(direction: TrafficDirection, channel: number, messages: Buffer[]): void;
  /** Returns a promise if it can't take the messages now. The socket is paused until then, and they are offered again. */
  offer(channel: number, messages: Buffer[]): Promise<void> | undefined;
  /** Is told how many bytes have arrived and are not passed on yet. It may close the connection. */
  buffered?(bytes: number): void;
  /** Called once, and nothing is offered after it. */
  closed(reason: unknown): void;
}

/** Multiplexes the channels of one peer over its secret connection, as CometBFT's MConnection does. */
export class MConnection {
  private readonly queues: SendQueues;
  private readonly sender: PacketSender;
  private readonly packets: PacketReader;
  private readonly receiveRate: RateLimit;
  private readonly timers: Partial<Record<'ping' | 'rate' | 'flushStop', NodeJS.Timeout>> = {};
  private bytesReceived = 0;
  private unreadBytes = 0;
  private undeliveredBytes = 0;
  private bufferedBytes = 0;
  private state: 'open' | 'stopping' | 'closed' = 'open';
  private pauses = 0;
  private intervalsWithoutPong = 0;
  private intervalsWithoutWrite = 0;
  private bytesSentAtLastCheck = 0;

  constructor(
    private readonly secret: SecretConnection,
    channels: { ours: ChannelSpec[]; theirs: Buffer },
    settings: MConnectionSettings,
    private readonly listener: MConnectionListener,
  ) {
    const shared = channels.ours.filter(({ id }) => channels.theirs.includes(id));
    this.queues = new SendQueues(shared, settings.maxPacketMsgPayloadSize);
    this.sender = new PacketSender(secret, this.queues, settings.sendRate);
    this.packets = new PacketReader(channels.ours, settings.maxPacketMsgPayloadSize);
    this.receiveRate = new RateLimit(settings.recvRate);
  }

  get queuedBytes(): number {
    return this.queues.bytes;
  }

  start(): void {
    this.timers.ping = setInterval(() => this.checkLiveness(), PING_INTERVAL_MS);
    void this.secret.reader.closed.then((reason) => this.close(reason));
    this.secret.reader.stream((bytes, wireBytes) => this.receive(bytes, wireBytes));
  }

  send(channel: number, messages: Buffer[]): void {
    if (this.state !== 'open') return;
    this.listener.count?.('send', channel, messages);
    if (this.queues.push(channel, messages)) this.sender.wake();
    else this.close(new Disconnected(`the send queue of channel 0x${channel.toString(16)} is over its bound`));
  }

  drain(channel: number): Promise<void> {
    return this.queues.drain(channel);
  }

  ping(): void {
    this.sender.sendControl(PING);
  }

  /** Sends what is queued and lets the peer close, since closing with bytes unread would reset the connection. */
  flushStop(): void {
    if (this.state !== 'open') return;
    this.state = 'stopping';
    this.sender.end();
    this.timers.flushStop = setTimeout(() => this.close(new Disconnected('we hung up')), FLUSH_STOP_MS);
  }

  close(reason: unknown): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    Object.values(this.timers).forEach(clearTimeout);
    this.secret.socket.destroy();
    this.queues.clear();
    this.packets.clear();
    this.listener.closed(reason);
  }

  status(): Pick<PeerStatus, 'bytesSent' | 'bytesReceived' | 'channels'> {
    const channels = this.queues.status(performance.now());
    return { bytesSent: this.sender.bytesSent, bytesReceived: this.bytesReceived, channels };
  }

  private receive(bytes: Buffer, wireBytes: number): Buffer {
    if (this.state !== 'open') return EMPTY;
    this.bytesReceived += wireBytes;
    const { messages, ping, pong, rest } = this.packets.read(bytes);
    let count = 0;
    // Mempool messages are exempt from the minimum: CometBFT sends one for each transaction, and excess ones are dropped.
    messages.forEach((batch, channel) => (count += channel === Channel.mempool ? 0 : batch.length));
    // CometBFT's `send_rate` counts decrypted bytes, so we do too, or its messages would back up. Half the wire bytes
    // is the least that counts, so that a peer can't send nearly empty frames without limit.
    this.throttle(Math.max(bytes.length - this.unreadBytes, wireBytes / 2, count * MIN_MESSAGE_BYTES));
    this.unreadBytes = rest.length;
    if (ping) this.sender.sendControl(PONG);
    if (pong) this.intervalsWithoutPong = 0;
    messages.forEach((batch, channel) => {
      this.listener.count?.('receive', channel, batch);
      this.deliver(channel, batch);
    });
    this.reportBuffered();
    return rest;
  }

  private reportBuffered(): void {
    const bytes = this.packets.bufferedBytes + this.undeliveredBytes;
    if (this.state !== 'closed' && bytes !== this.bufferedBytes) this.listener.buffered?.((this.bufferedBytes = bytes));
  }

  private throttle(bytes: number): void {
    const waitMs = this.receiveRate.spend(bytes, performance.now());
    if (waitMs === 0) return;
    this.pause();
    this.timers.rate = setTimeout(() => this.resume(), waitMs);
  }

  private deliver(channel: number, messages: Buffer[]): void {
    const later = this.state === 'open' ? this.listener.offer(channel, messages) : undefined;
    if (!later) return;
    const bytes = messages.reduce((sum, { length }) => sum + length, 0);
    this.undeliveredBytes += bytes;
    this.pause();
    later
      .then(() => {
        this.undeliveredBytes -= bytes;
        this.deliver(channel, messages);
        this.reportBuffered();
        this.resume();
      })
      .catch((error: unknown) => this.close(error));
  }

  private pause(): void {
    if (this.pauses++ === 0) this.secret.socket.pause();
  }

  private resume(): void {
    if (--this.pauses === 0) this.secret.socket.resume();
  }

  private checkLiveness(): void {
    const stalled = this.sender.busy && this.sender.bytesSent === this.bytesSentAtLastCheck;
    this.intervalsWithoutWrite = stalled ? this.intervalsWithoutWrite + 1 : 0;
    this.bytesSentAtLastCheck = this.sender.bytesSent;
    if (this.intervalsWithoutWrite >= MAX_INTERVALS_WITHOUT_WRITE)
      return this.close(new Disconnected('the peer reads nothing'));
    if (this.pauses > 0) {
      // While we don't read, a pong for us may wait in the socket, and so may a ping. Neither is the peer's fault.
      this.intervalsWithoutPong = 0;
      return this.sender.sendControl(PONG);
    }
    if (this.intervalsWithoutPong++ >= MAX_INTERVALS_WITHOUT_PONG)
      this.close(new Disconnected('the peer answers no ping'));
    else this.ping();
  }
}
