import { Invalid } from '@encke/chain';
import type { ChannelSpec } from '@encke/messages';
import { EMPTY, p2p, varintSize } from '@encke/proto';
import { DelimitedCursor } from '@encke/secret-connection';

export const PING = p2p.Packet.encodeDelimited({ kind: 'ping', value: {} });
export const PONG = p2p.Packet.encodeDelimited({ kind: 'pong', value: {} });

/** The most that a packet adds to its payload, length prefix included. */
export const MAX_HEADER_BYTES = 20;
/** A channel keeps a buffer of up to this size between messages. A block part fits. */
const KEPT_BUFFER_BYTES = 128 * 1024;

export interface ByteSink {
  add(source: Buffer, start?: number, end?: number): void;
}

const header = Buffer.alloc(MAX_HEADER_BYTES);

function putVarint(at: number, value: number): number {
  let end = at;
  let rest = value;
  for (; rest >= 0x80; rest >>>= 7) header[end++] = rest | 0x80;
  header[end] = rest;
  return end + 1;
}

function putField(at: number, tag: number, value: number): number {
  if (value === 0) return at;
  header[at] = tag;
  return putVarint(at + 1, value);
}

const fieldSize = (value: number) => (value === 0 ? 0 : 1 + varintSize(value));

/** Writes a piece of a message as `p2p.Packet` would, without copying it into a packet first. */
export function writePacket(sink: ByteSink, channel: number, message: Buffer, start: number, end: number): void {
  const eof = end === message.length ? 1 : 0;
  const size = end - start;
  const bodySize = fieldSize(channel) + fieldSize(eof) + fieldSize(size) + size;
  let at = putVarint(0, fieldSize(bodySize) + bodySize);
  at = putField(at, 0x1a, bodySize);
  at = putField(at, 0x08, channel);
  at = putField(at, 0x10, eof);
  at = putField(at, 0x1a, size);
  sink.add(header, 0, at);
  sink.add(message, start, end);
}

/** Joins one channel's packets. Pieces are copied, since a view would keep its whole read alive. */
class MessageAssembler {
  private buffer = EMPTY;
  length = 0;

  constructor(private readonly spec: ChannelSpec) {}

  add({ data, eof }: p2p.PacketMsg): Buffer | undefined {
    const { id, maxMessageBytes } = this.spec;
    const length = this.length + data.length;
    if (length > maxMessageBytes) {
      throw new Invalid(`a message on channel 0x${id.toString(16)} is over the limit of ${maxMessageBytes} bytes`);
    }
    if (eof && this.length === 0) return data;
    if (length > this.buffer.length) {
      const larger = Buffer.allocUnsafeSlow(Math.min(2 * length, maxMessageBytes));
      this.buffer.copy(larger, 0, 0, this.length);
      this.buffer = larger;
    }
    this.buffer.set(data, this.length);
    this.length = eof ? 0 : length;
    if (!eof) return undefined;
    const message = this.buffer.subarray(0, length);
    if (this.buffer.length <= KEPT_BUFFER_BYTES) return Buffer.from(message);
    this.buffer = EMPTY;
    return message;
  }
}

export interface ReceivedPackets {
  /** The whole messages of each channel. */
  messages: Map<number, Buffer[]>;
  ping: boolean;
  pong: boolean;
  /** The start of a packet that is not whole yet. */
  rest: Buffer;
}

/** Turns a peer's packets back into messages. Throws bad data as `isBadData` knows it. */
export class PacketReader {
  /** The bytes of the messages that are not whole yet. */
  bufferedBytes = 0;
  private readonly assemblers: Map<number, MessageAssembler>;

  constructor(
    specs: ChannelSpec[],
    private readonly maxPayloadBytes: number,
  ) {
    this.assemblers = new Map(specs.map((spec) => [spec.id, new MessageAssembler(spec)]));
  }

  /** Lets go of the buffers, which would otherwise live as long as anything that remembers the peer. */
  clear(): void {
    this.assemblers.clear();
    this.bufferedBytes = 0;
  }

  read(bytes: Buffer): ReceivedPackets {
    const received: ReceivedPackets = { messages: new Map(), ping: false, pong: false, rest: EMPTY };
    const cursor = new DelimitedCursor(bytes);
    for (;;) {
      const encoded = cursor.next(this.maxPayloadBytes + MAX_HEADER_BYTES, 'a packet (max_packet_msg_payload_size)');
      if (!encoded) break;
      const packet = p2p.Packet.decode(encoded);
      if (packet.kind === 'msg') this.assemble(packet.value, received.messages);
      else received[packet.kind] = true;
    }
    received.rest = cursor.rest;
    return received;
  }

  private assemble(packet: p2p.PacketMsg, messages: Map<number, Buffer[]>): void {
    const assembler = this.assemblers.get(packet.channelId);
    if (!assembler) throw new Invalid(`a packet is for the unknown channel 0x${packet.channelId.toString(16)}`);
    const message = assembler.add(packet);
    this.bufferedBytes += packet.data.length - (message?.length ?? 0);
    if (!message) return;
    const batch = messages.get(packet.channelId);
    if (batch) batch.push(message);
    else messages.set(packet.channelId, [message]);
  }
}
