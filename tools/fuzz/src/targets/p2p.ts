import { isBadData } from '@encke/chain';
import { testKey } from '@encke/chain/testing';
import { defaultConfig } from '@encke/config';
import { sodium } from '@encke/crypto';
import { Channel, channelSpecs } from '@encke/messages';
import * as wire from '@encke/p2p/wire';
import { EMPTY, p2p } from '@encke/proto';
import { Disconnected, FrameOpener, openSecretConnection } from '@encke/secret-connection';
import { mutateBytes, mutatePieces } from '../mutators/bytes.ts';
import { mutateProtobuf } from '../mutators/protobuf.ts';
import { decodeMessages, encodeMessages, mutateFrames, mutateMessages } from '../mutators/streams.ts';
import { chunksOf, type Mutator, type OpenFuzzTarget, outcomeOf } from '../target.ts';
import { MemorySocket } from './memory-socket.ts';

const CHANNELS = channelSpecs(4096);
const PAYLOAD_BYTES = 1024;
const Frame = { plainBytes: 1028, sealedBytes: 1044 };
const ID = 'ab'.repeat(20);

function nodeInfo(): p2p.NodeInfo {
  const facts = { id: ID, chainId: 'test-chain', appVersion: 1n, channels: CHANNELS, port: 26656 };
  return wire.describeNode({ ...defaultConfig('.'), moniker: 'fuzz' }, facts);
}

function packetStream(): Buffer {
  const packets = CHANNELS.flatMap(({ id }) =>
    [false, true].map((eof) => ({ channelId: id, eof, data: Buffer.alloc(eof ? 10 : PAYLOAD_BYTES, id) })),
  );
  return Buffer.concat([
    wire.PING,
    ...packets.map((value) => p2p.Packet.encodeDelimited({ kind: 'msg', value })),
    wire.PONG,
  ]);
}

function readPackets(input: Buffer, open = (chunk: Buffer, rest: Buffer): Buffer => Buffer.concat([rest, chunk])) {
  const reader = new wire.PacketReader(CHANNELS, PAYLOAD_BYTES);
  let rest = EMPTY;
  return outcomeOf(() => {
    for (const chunk of chunksOf(input)) ({ rest } = reader.read(open(chunk, rest)));
  });
}

function cut(bytes: Buffer, size: number): Buffer[] {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size));
}

/** All that a remote end sends until it has proved its key. */
export const handshake: OpenFuzzTarget = async () => {
  const open = (socket: MemorySocket, key: number) =>
    openSecretConnection(socket, testKey(key).privateKey, Buffer.alloc(32, 8 * key));
  const heard: Buffer[] = [];
  const ours: MemorySocket = new MemorySocket((chunk) => theirs.push(chunk));
  const theirs = new MemorySocket((chunk) => heard.push(chunk) && ours.push(chunk));
  await Promise.all([open(ours, 1), open(theirs, 2)]);
  return {
    seeds: [Buffer.concat(heard)],
    mutate: (input, random, donor) => {
      const split = (bytes: Buffer) => [bytes.subarray(0, heard[0]!.length), bytes.subarray(heard[0]!.length)];
      return Buffer.concat(mutatePieces(split(input), random, split(donor), mutateBytes));
    },
    async run(input) {
      const socket = new MemorySocket();
      const fed = socket.feed(input).then(() => socket.destroy());
      try {
        await open(socket, 1);
        return 'taken';
      } catch (error) {
        if (isBadData(error) || error instanceof Disconnected) return 'refused';
        throw error;
      } finally {
        await fed;
      }
    },
  };
};

/** The input is frames in the clear, which are sealed as they stand, as a peer that has the key could. */
export const frames: OpenFuzzTarget = () => {
  const key = Buffer.alloc(32, 7);
  const plain = cut(packetStream(), 1000).map((content) => {
    const frame = Buffer.alloc(Frame.plainBytes);
    content.copy(frame, frame.writeUInt32LE(content.length));
    return frame;
  });
  const mutateFrame: Mutator = (frame, random, donor) => {
    const changed = Buffer.concat([mutateBytes(frame, random, donor)], Frame.plainBytes);
    if (random.oneIn(2)) changed.writeUInt32LE(random.pick([0, 1, 1024, 1025, 2 ** 31, 2 ** 32 - 1]));
    return changed;
  };
  const seal = (frame: Buffer, count: number) => {
    const [sealed, nonce] = [Buffer.alloc(Frame.sealedBytes), Buffer.alloc(12)];
    nonce.writeUInt32LE(count, 4);
    const whole = Buffer.concat([frame], Frame.plainBytes);
    sodium().crypto_aead_chacha20poly1305_ietf_encrypt(sealed, whole, null, null, nonce, key);
    return sealed;
  };
  return {
    seeds: [Buffer.concat(plain)],
    mutate: (input, random) => Buffer.concat(mutatePieces(cut(input, Frame.plainBytes), random, plain, mutateFrame)),
    run(input) {
      const opener = new FrameOpener(key);
      return readPackets(Buffer.concat(cut(input, Frame.plainBytes).map(seal)), (chunk, rest) =>
        opener.open(chunk, rest),
      );
    },
  };
};

export const packets: OpenFuzzTarget = () => ({
  seeds: [packetStream()],
  mutate: mutateFrames('unsigned'),
  run: (input) => readPackets(input),
});

export const peerInfo: OpenFuzzTarget = () => {
  const ours = nodeInfo();
  return {
    seeds: [ours, { ...ours, listenAddr: '[::ffff:127.0.0.1]:1' }].map(p2p.NodeInfo.encode),
    mutate: mutateProtobuf,
    run: (input) =>
      outcomeOf(() => wire.checkPeerInfo(p2p.NodeInfo.decode(input.subarray(0, wire.MAX_NODE_INFO_BYTES)), ID, ours)),
  };
};

export const peerExchange: OpenFuzzTarget = () => {
  const addrs = ['127.0.0.1', '10.1.2.3', '::1', '2001:db8::1', 'fe80::1%lo'].map((ip, n) => ({
    id: `${n}`.repeat(40),
    ip,
    port: 1,
  }));
  const messages = [
    p2p.PexMessage.encode({ kind: 'addrs', value: { addrs } }),
    p2p.PexMessage.encode({ kind: 'request', value: {} }),
  ];
  const nothing = () => undefined;
  const peer: wire.Peer = {
    ...{ id: ID, outbound: true, remote: { host: '127.0.0.1', port: 1 }, info: nodeInfo(), connectedAtMs: 0 },
    connection: {
      ...{ send: nothing, ping: nothing, flushStop: nothing, close: nothing, queuedBytes: 0 },
      drain: () => Promise.resolve(),
      status: () => ({ bytesSent: 0, bytesReceived: 0, channels: [] }),
    },
  };
  return {
    seeds: [encodeMessages(messages.map((message) => [Channel.pex, message]))],
    mutate: mutateMessages,
    run(input) {
      const rules = { strict: input.length % 2 === 0, isPrivate: () => false, random: () => 0.5 };
      const exchange = new wire.PeerExchange(
        new wire.AddressBook({ key: 'key', entries: [] }, rules),
        new wire.PeerRoles(),
        false,
      );
      exchange.peerUp(peer, 0);
      return outcomeOf(() =>
        exchange.receive(
          peer,
          decodeMessages(input).map(([, message]) => message),
          0,
        ),
      );
    },
  };
};
