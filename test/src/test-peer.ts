import { once } from 'node:events';
import net from 'node:net';
import { defaultConfig } from '@encke/config';
import { addressOf, generatePrivateKey, publicKeyOf } from '@encke/crypto';
import { channelSpecs } from '@encke/messages';
import { describeNode, PacketReader, PONG } from '@encke/p2p/wire';
import { EMPTY, p2p } from '@encke/proto';
import { openSecretConnection, type SecretConnection } from '@encke/secret-connection';
import type { TestNode } from '@encke/testnet';
import { onTestFinished } from 'vitest';

const PAYLOAD_BYTES = 1024;
const PONG_MS = 5000;

/** A socket to a port on loopback, which goes when the test ends. A reset only closes it. */
export async function connectTo(port: number): Promise<net.Socket> {
  const socket = net.connect(port, '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket.on('error', () => socket.destroy());
}

/** The packets that carry a message, or with `eof` off, a further stretch of one. */
export function packetsOf(channelId: number, message: Buffer, eof = true): Buffer {
  const packets: Buffer[] = [];
  for (let at = 0; at === 0 || at < message.length; at += PAYLOAD_BYTES) {
    const data = message.subarray(at, at + PAYLOAD_BYTES);
    const value = { channelId, data, eof: eof && at + PAYLOAD_BYTES >= message.length };
    packets.push(p2p.Packet.encodeDelimited({ kind: 'msg', value }));
  }
  return Buffer.concat(packets);
}

/** A peer that sends only what the test writes, and reads nothing until `listen`. */
export class TestPeer {
  private constructor(
    readonly id: string,
    private readonly secret: SecretConnection,
  ) {
    // Pongs go out without a ping, so that the node keeps this peer even if it reads nothing.
    const timer = setInterval(() => secret.write(PONG), PONG_MS);
    secret.socket.once('close', () => clearInterval(timer));
  }

  /** Rejects if the node hangs up before it has introduced itself. */
  static async join(node: TestNode, info: Partial<p2p.NodeInfo> = {}): Promise<TestPeer> {
    const key = generatePrivateKey();
    const id = addressOf(publicKeyOf(key)).toString('hex');
    const secret = await openSecretConnection(await connectTo(node.p2pPort), key);
    const theirs = p2p.NodeInfo.decode(await secret.readDelimited(10_000));
    const facts = { id, chainId: theirs.network, appVersion: 0n, channels: channelSpecs(0), port: 1 };
    const ours = describeNode({ ...defaultConfig('.'), moniker: 'test-peer' }, facts);
    secret.write(p2p.NodeInfo.encodeDelimited({ ...ours, listenAddr: '127.0.0.1:1', ...info }));
    return new TestPeer(id, secret);
  }

  get isOpen(): boolean {
    return !this.secret.socket.destroyed;
  }

  /** Reads all that the node sends, and forgets it. */
  listen(): this {
    this.secret.reader.stream(() => EMPTY);
    return this;
  }

  /** Reads all that the node sends, message by message. */
  onMessage(receive: (channel: number, message: Buffer) => void): this {
    const reader = new PacketReader(channelSpecs(0), PAYLOAD_BYTES);
    this.secret.reader.stream((bytes) => {
      const { messages, rest } = reader.read(bytes);
      for (const [channel, batch] of messages) for (const message of batch) receive(channel, Buffer.from(message));
      return rest;
    });
    return this;
  }

  /** Resolves once the system has taken the packets `times` over, or the connection is gone. */
  async write(packets: Buffer, times = 1): Promise<void> {
    for (let count = 0; count < times && this.isOpen; count++) {
      this.secret.write(packets);
      await new Promise((resolve) => this.secret.socket.write(EMPTY, resolve));
    }
  }

  send(channel: number, message: Buffer): Promise<void> {
    return this.write(packetsOf(channel, message));
  }
}
