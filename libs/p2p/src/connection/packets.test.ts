import { isBadData } from '@encke/chain';
import { Channel, channelSpecs } from '@encke/messages';
import { EMPTY, p2p } from '@encke/proto';
import { DelimitedCursor, FrameOpener, FrameSealer } from '@encke/secret-connection';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PacketReader } from './packets.ts';
import { RateLimit } from './rate-limit.ts';
import { SendQueues } from './send-queues.ts';

const SPECS = channelSpecs(1_000_000);
const KEY = Buffer.alloc(32, 7);

function takePackets(queues, maxBytes) {
  const pieces = [];
  queues.fill({ add: (source, start, end) => pieces.push(Buffer.from(source.subarray(start, end))) }, maxBytes, 0);
  const bytes = Buffer.concat(pieces);
  const cursor = new DelimitedCursor(bytes);
  const packets = [];
  for (let packet; (packet = cursor.next(Infinity, 'a packet'));) packets.push(p2p.Packet.decode(packet));
  expect(bytes.length).toBeLessThanOrEqual(maxBytes);
  expect(Buffer.concat(packets.map(p2p.Packet.encodeDelimited)).equals(bytes)).toBe(true);
  return packets.map(({ value }) => value);
}

test('messages survive packets, frames and any cutting of the stream', () => {
  const sends = fc.array(fc.tuple(fc.constantFrom(...SPECS.map(({ id }) => id)), fc.nat(60_000)), { maxLength: 8 });
  const property = fc.property(sends, fc.constantFrom(100, 1024, 65_536), fc.nat(150_000), (sizes, payload, cut) => {
    const [queues, reader] = [new SendQueues(SPECS, payload), new PacketReader(SPECS, payload)];
    const [sealer, opener] = [new FrameSealer(KEY), new FrameOpener(KEY)];
    const [sent, received, writes] = [{}, {}, []];
    sizes.forEach(([channel, size], index) => {
      const message = Buffer.alloc(size, `message ${index}`);
      (sent[channel] ??= []).push(message.toString());
      queues.push(channel, [message]);
    });
    while (!queues.empty) {
      queues.fill(sealer, sealer.room, 0);
      writes.push(Buffer.from(sealer.take()));
    }
    const wire = Buffer.concat(writes);
    for (let at = 0, unread = EMPTY; at < wire.length; at += cut + 50) {
      const { messages, rest } = reader.read(opener.open(wire.subarray(at, at + cut + 50), unread));
      for (const [channel, batch] of messages) (received[channel] ??= []).push(...batch.map(String));
      unread = rest;
    }
    expect(received).toEqual(sent);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test('arbitrary bytes are read, or refused as bad data', () => {
  const byte = fc.oneof(fc.constantFrom(0, 1, 2, 4, 0x08, 0x0a, 0x10, 0x1a, 0x20), fc.nat(255));
  const property = fc.property(fc.array(byte, { maxLength: 30 }), (bytes) => {
    try {
      return new PacketReader(SPECS, 1024).read(Buffer.from([bytes.length, ...bytes])).rest.length === 0;
    } catch (error) {
      return isBadData(error);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('packets are canonical protobuf, within the payload limit', () => {
  const queues = new SendQueues(SPECS, 1024);
  queues.push(Channel.pex, [EMPTY, Buffer.alloc(1024), Buffer.alloc(2049)]);
  const shapes = takePackets(queues, 65_536).map(({ data, eof }) => `${data.length}${eof ? '.' : '+'}`);
  expect(shapes).toEqual(['0.', '1024.', '1024+', '1024+', '1.']);
});

test('busy channels share by priority, and an idle one goes at once but saves up no credit', () => {
  const queues = new SendQueues(SPECS, 1024);
  const count = (packets, channel) => packets.filter(({ channelId }) => channelId === channel).length;
  queues.push(Channel.mempool, [Buffer.alloc(1e6)]);
  takePackets(queues, 300_000);
  queues.push(Channel.consensusData, [Buffer.alloc(1e6)]);
  const packets = takePackets(queues, 300_000);
  expect(count(packets, Channel.consensusData) / count(packets, Channel.mempool)).toBeCloseTo(2, 1);
  queues.push(Channel.consensusVote, [Buffer.alloc(150)]);
  expect(count(takePackets(queues, 3000), Channel.consensusVote)).toBe(1);
});

test('a drain waits for what was queued before it, and for nothing later', async () => {
  const queues = new SendQueues(SPECS, 1024);
  let drained = false;
  queues.push(Channel.mempool, [Buffer.alloc(3000)]);
  const drain = queues.drain(Channel.mempool).then(() => (drained = true));
  queues.push(Channel.mempool, [Buffer.alloc(9000)]);
  takePackets(queues, 2000);
  await queues.drain(Channel.evidence);
  expect(drained).toBe(false);
  takePackets(queues, 2000);
  await drain;
  expect(queues.empty).toBe(false);
});

test('a rate limit allows a short burst, saves up nothing while idle, and is off at zero', () => {
  const limit = new RateLimit(1_000_000);
  expect([limit.spend(100_000, 0), limit.spend(50_000, 0), limit.spend(200_000, 9000)]).toEqual([0, 50, 100]);
  expect(new RateLimit(0).spend(1e12, 0)).toBe(0);
});
