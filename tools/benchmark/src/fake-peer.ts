import { once } from 'node:events';
import { connect } from 'node:net';
import { BLOCK_PROTOCOL, COMETBFT_VERSION, P2P_PROTOCOL } from '@encke/chain';
import type { TestChain } from '@encke/chain/testing';
import { addressOf, generatePrivateKey, publicKeyOf } from '@encke/crypto';
import { Channel } from '@encke/messages';
import { blocksync, consensus, p2p } from '@encke/proto';
import { openSecretConnection, type SecretConnection } from '@encke/secret-connection';
import type { TestNode } from '@encke/testnet';

/** The default of `p2p.max_packet_msg_payload_size`. */
const PACKET_BYTES = 1024;
const MAX_READ_BYTES = 100_000;
const CHANNELS = [
  Channel.consensusState,
  Channel.consensusData,
  Channel.consensusVote,
  Channel.consensusVoteBits,
  Channel.blocksync,
];

/** Cuts messages into packets, once for any number of peers. */
export function packetsOf(channelId: number, messages: Buffer[]): Buffer {
  const packets: Buffer[] = [];
  for (const message of messages) {
    for (let at = 0; at < message.length; at += PACKET_BYTES) {
      const value = {
        channelId,
        eof: at + PACKET_BYTES >= message.length,
        data: message.subarray(at, at + PACKET_BYTES),
      };
      packets.push(p2p.Packet.encodeDelimited({ kind: 'msg', value }));
    }
  }
  return Buffer.concat(packets);
}

/**
 * A peer inside the benchmark that speaks the standard protocol. It serves blocks for block sync, tracks the node's
 * consensus step, and sends what it is given. If the node disconnects, the unhandled rejection fails the trial.
 */
export class FakePeer {
  nodeAt = { height: 0, step: 0 };
  firstRequestMs?: number;

  private constructor(
    private readonly secret: SecretConnection,
    private readonly served: TestChain['blocks'],
  ) {}

  static async dial(node: TestNode, chainId: string, served: TestChain['blocks']): Promise<FakePeer> {
    const key = generatePrivateKey();
    const socket = connect({ host: '127.0.0.1', port: node.p2pPort, noDelay: true });
    await once(socket, 'connect');
    const secret = await openSecretConnection(socket, key);
    const info = p2p.NodeInfo.create({
      protocolVersion: { p2p: P2P_PROTOCOL, block: BLOCK_PROTOCOL, app: 0n },
      id: addressOf(publicKeyOf(key)).toString('hex'),
      listenAddr: `tcp://127.0.0.1:${socket.localPort}`,
      network: chainId,
      version: COMETBFT_VERSION,
      channels: Buffer.from(CHANNELS),
      moniker: 'fake',
    });
    secret.write(p2p.NodeInfo.encodeDelimited(info));
    await secret.readDelimited(MAX_READ_BYTES);
    const peer = new FakePeer(secret, served);
    peer.tellStatus();
    void peer.listen().catch((cause: unknown) => {
      throw new Error('the node dropped a fake peer', { cause });
    });
    return peer;
  }

  send(packets: Buffer): void {
    this.secret.write(packets);
  }

  /** All messages that it reads fit in one packet. */
  private async listen(): Promise<void> {
    for (;;) {
      const packet = p2p.Packet.decode(await this.secret.readDelimited(MAX_READ_BYTES));
      if (packet.kind === 'ping') this.send(p2p.Packet.encodeDelimited({ kind: 'pong', value: {} }));
      if (packet.kind !== 'msg') continue;
      const { channelId, data } = packet.value;
      if (channelId === Channel.blocksync) this.serve(blocksync.Message.decode(data));
      if (channelId !== Channel.consensusState) continue;
      const message = consensus.Message.decode(data);
      if (message.kind === 'newRoundStep') this.nodeAt = message.value;
    }
  }

  private serve(request: blocksync.Message): void {
    if (request.kind === 'statusRequest') this.tellStatus();
    if (request.kind !== 'blockRequest') return;
    this.firstRequestMs ??= performance.now();
    const block = this.served[request.value.height - 1]?.block.bytes;
    this.answer(
      block ? { kind: 'blockResponse', value: { block } } : { kind: 'noBlockResponse', value: request.value },
    );
  }

  private tellStatus(): void {
    const height = this.served.length;
    this.answer({ kind: 'statusResponse', value: { height, base: Math.min(1, height) } });
  }

  private answer(message: blocksync.Message): void {
    this.send(packetsOf(Channel.blocksync, [blocksync.Message.encode(message)]));
  }
}
