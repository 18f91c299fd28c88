import { Channel, type ChannelSpec, type PeerStatus } from '@encke/messages';
import { EMPTY } from '@encke/proto';
import { Disconnected } from './disconnected.ts';
import { PacketSender } from './packet-sender.ts';
import { PacketReader, PING, PONG } from './packets.ts';
import { RateLimit } from './rate-limit.ts';
import type { SecretConnection } from './secret-connection.ts';
import { SendQueues } from './send-queues.ts';

export const HEARTBEAT_MS = 15_000;
const MAX_BEATS_WITHOUT_PONG = 3;
const MAX_BEATS_WITHOUT_WRITE = 8;
const FAREWELL_MS = 5000;
/** A tiny message can cost a reactor a signature check, so each counts at least this much against `recv_rate`. */
export const MIN_MESSAGE_BYTES = 512;

export interface ConnectionSettings {
  maxPacketMsgPayloadSize: number;
  sendRate: number;
  recvRate: number;
}

export type Direction = 'send' | 'receive';

export interface ConnectionListener {
  /** Hears once of each message that is queued or has arrived. */
  count?(direction: Direction, channel: number, messages: Buffer[]): void;
  /** Returns a promise if the messages can't be taken now. The socket then rests, and they are offered again after it. */
  offer(channel: number, messages: Buffer[]): Promise<void> | undefined;
  /** Hears how many bytes have arrived and are not passed on yet. It may close the connection. */
  holds?(bytes: number): void;
  /** Called once, and nothing is offered after it. */
  closed(reason: unknown): void;
}

/** The channels of one peer, multiplexed over its secret connection. */
export class Connection {
  private readonly queues: SendQueues;
  private readonly sender: PacketSender;
  private readonly packets: PacketReader;
  private readonly receiveRate: RateLimit;
  private readonly timers: Partial<Record<'heartbeat' | 'rate' | 'farewell', NodeJS.Timeout>> = {};
  private bytesReceived = 0;
  private unreadBytes = 0;
  private undeliveredBytes = 0;
  private heldBytes = 0;
  private state: 'open' | 'leaving' | 'closed' = 'open';
  private pauses = 0;
  private beatsWithoutPong = 0;
  private beatsWithoutWrite = 0;
  private bytesSentAtBeat = 0;

  constructor(
    private readonly secret: SecretConnection,
    channels: { ours: ChannelSpec[]; theirs: Buffer },
    settings: ConnectionSettings,
    private readonly listener: ConnectionListener,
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
    this.timers.heartbeat = setInterval(() => this.beat(), HEARTBEAT_MS);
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
    this.sender.signal(PING);
  }

  /** Sends what is queued and lets the peer close, since closing with bytes unread would reset the connection. */
  leave(): void {
    if (this.state !== 'open') return;
    this.state = 'leaving';
    this.sender.end();
    this.timers.farewell = setTimeout(() => this.close(new Disconnected('we hung up')), FAREWELL_MS);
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
    // CometBFT sends each transaction as a message of its own, and the mempool sheds what it has no time for.
    messages.forEach((batch, channel) => (count += channel === Channel.mempool ? 0 : batch.length));
    // CometBFT paces itself by content. Charging it for framing too would build a backlog, but padding can't be free.
    this.throttle(Math.max(bytes.length - this.unreadBytes, wireBytes / 2, count * MIN_MESSAGE_BYTES));
    this.unreadBytes = rest.length;
    if (ping) this.sender.signal(PONG);
    if (pong) this.beatsWithoutPong = 0;
    messages.forEach((batch, channel) => {
      this.listener.count?.('receive', channel, batch);
      this.deliver(channel, batch);
    });
    this.reportHeld();
    return rest;
  }

  private reportHeld(): void {
    const bytes = this.packets.heldBytes + this.undeliveredBytes;
    if (this.state !== 'closed' && bytes !== this.heldBytes) this.listener.holds?.((this.heldBytes = bytes));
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
        this.reportHeld();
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

  private beat(): void {
    const stalled = this.sender.busy && this.sender.bytesSent === this.bytesSentAtBeat;
    this.beatsWithoutWrite = stalled ? this.beatsWithoutWrite + 1 : 0;
    this.bytesSentAtBeat = this.sender.bytesSent;
    if (this.beatsWithoutWrite >= MAX_BEATS_WITHOUT_WRITE)
      return this.close(new Disconnected('the peer reads nothing'));
    if (this.pauses > 0) {
      // While we don't read, a pong for us may wait in the socket, and so may a ping. Neither is the peer's fault.
      this.beatsWithoutPong = 0;
      return this.sender.signal(PONG);
    }
    if (this.beatsWithoutPong++ >= MAX_BEATS_WITHOUT_PONG) this.close(new Disconnected('the peer answers no ping'));
    else this.ping();
  }
}
