import { Channel, type PeerId } from '@encke/messages';
import { blocksync } from '@encke/proto';
import type { BlocksyncEffect } from './protocol.ts';

export function send(peers: PeerId[], messages: blocksync.Message[]): BlocksyncEffect & { kind: 'send' } {
  return { kind: 'send', peers, channel: Channel.blocksync, messages: messages.map(blocksync.Message.encode) };
}
