import { DecodeError, varintSize } from '@encke/proto';

/** Ten times the largest block, since a block's results can outweigh it. Memory is taken only as bytes arrive. */
export const MAX_FRAME_BYTES = 2 ** 30;
const MAX_PREFIX_BYTES = 5;

/** How the varint before each message holds its length. Zigzag doubles it. */
export type Framing = 'unsigned' | 'zigzag';

export const scaleOf = (framing: Framing) => (framing === 'zigzag' ? 2 : 1);

/** The messages, each behind its length, as one buffer. */
export function joinFrames(messages: Buffer[], framing: Framing): Buffer {
  const scale = scaleOf(framing);
  const frames = Buffer.allocUnsafe(messages.reduce((sum, { length }) => sum + varintSize(length * scale) + length, 0));
  let at = 0;
  for (const message of messages) {
    let rest = message.length * scale;
    for (; rest >= 0x80; rest >>>= 7) frames[at++] = (rest & 0x7f) | 0x80;
    frames[at++] = rest;
    frames.set(message, at);
    at += message.length;
  }
  return frames;
}

/** Cuts a stream of bytes into messages. */
export class FrameReader {
  private held: Buffer[] = [];
  private heldBytes = 0;
  /** Chunks are joined only once this many bytes are held, so that a long frame is copied once. */
  private wantedBytes = 0;

  constructor(private readonly framing: Framing) {}

  /** Returns the messages that the chunk completes, as views. Throws a DecodeError. */
  push(chunk: Buffer): Buffer[] {
    this.held.push(chunk);
    this.heldBytes += chunk.length;
    if (this.heldBytes < this.wantedBytes) return [];
    const bytes = this.held.length === 1 ? chunk : Buffer.concat(this.held);
    const messages: Buffer[] = [];
    let at = 0;
    let frame = this.frameAt(bytes, at);
    for (; frame && frame.end <= bytes.length; frame = this.frameAt(bytes, at)) {
      messages.push(bytes.subarray(frame.start, frame.end));
      at = frame.end;
    }
    this.held = at < bytes.length ? [bytes.subarray(at)] : [];
    this.heldBytes = bytes.length - at;
    this.wantedBytes = frame ? frame.end - at : 0;
    return messages;
  }

  /** Where the message behind the length at `at` lies, or undefined while that length is cut short. */
  private frameAt(bytes: Buffer, at: number): { start: number; end: number } | undefined {
    let prefix = 0;
    for (let count = 0; count < MAX_PREFIX_BYTES; count++) {
      const byte = bytes[at + count];
      if (byte === undefined) return undefined;
      prefix += (byte & 0x7f) * 2 ** (7 * count);
      if (byte >= 0x80) continue;
      const length = prefix / scaleOf(this.framing);
      if (!Number.isInteger(length)) throw new DecodeError('a frame has a negative length');
      if (length > MAX_FRAME_BYTES) break;
      const start = at + count + 1;
      return { start, end: start + length };
    }
    throw new DecodeError(`a frame is longer than the limit of ${MAX_FRAME_BYTES} bytes`);
  }
}
