import type { SecretConnection } from '@encke/secret-connection';
import { RateLimit } from './rate-limit.ts';
import type { SendQueues } from './send-queues.ts';

/** After this much, the event loop gets a turn, in which a vote can arrive and go first. */
const TURN_BYTES = 256 * 1024;

/**
 * Moves a peer's queues to its socket. One write of at most 64 frames is under way at a time, and the next waits for
 * its callback. So a vote can still overtake what is queued, and the sealer's buffer can be reused without a copy.
 */
export class PacketSender {
  bytesSent = 0;
  /** True from the moment a flush is planned until one finds nothing to send. */
  busy = false;
  private readonly controlPackets = new Set<Buffer>();
  private readonly rate: RateLimit;
  private timer?: NodeJS.Timeout;
  private ending = false;

  constructor(
    private readonly secret: SecretConnection,
    private readonly queues: SendQueues,
    bytesPerSecond: number,
  ) {
    this.rate = new RateLimit(bytesPerSecond);
    secret.socket.once('close', () => clearTimeout(this.timer));
  }

  /** Sends a ping or pong ahead of all messages. One that is waiting already is not sent twice. */
  sendControl(packet: Buffer): void {
    this.controlPackets.add(packet);
    this.wake();
  }

  /** Flushes on the next tick, so that the messages which one event causes share a write. */
  wake(): void {
    if (this.busy) return;
    this.busy = true;
    process.nextTick(() => this.flush(0));
  }

  /** Ends our half of the connection once the queues are empty. */
  end(): void {
    this.ending = true;
    this.wake();
  }

  private flush(turnBytes: number): void {
    const { socket, sealer } = this.secret;
    if (!socket.writable) return;
    if (this.isEmpty) return this.becomeIdle();
    const nowMs = performance.now();
    if (this.controlPackets.size > 0) {
      for (const packet of this.controlPackets) sealer.add(packet);
      this.controlPackets.clear();
    }
    this.queues.fill(sealer, Math.min(sealer.room, this.rate.burstBytes), nowMs);
    const batch = sealer.take();
    const waitMs = this.rate.spend(batch.length, nowMs);
    this.bytesSent += batch.length;
    // A failed write closes the socket, whose reader reports why.
    socket.write(batch, () => socket.writable && this.continueAfter(waitMs, turnBytes + batch.length));
  }

  private get isEmpty(): boolean {
    return this.controlPackets.size === 0 && this.queues.empty;
  }

  private becomeIdle(): void {
    this.busy = false;
    if (this.ending) this.secret.socket.end();
  }

  private continueAfter(waitMs: number, turnBytes: number): void {
    if (waitMs > 0) this.timer = setTimeout(() => this.flush(0), waitMs);
    else if (this.isEmpty) this.becomeIdle();
    else if (turnBytes >= TURN_BYTES) setImmediate(() => this.flush(0));
    else this.flush(turnBytes);
  }
}
