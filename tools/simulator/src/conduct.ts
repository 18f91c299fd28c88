// A Byzantine node runs the same actors as any other, with a signer that has no guard and a conduct that tampers
// with what goes in and out.
import { extensionsEnabled } from '@encke/chain';
import { Channel, type PeerId } from '@encke/messages';
import { consensus, type Proposal, type Vote } from '@encke/proto';
import { guardVote, NOTHING_SIGNED } from '@encke/signer';
import { extensionAt } from './app.ts';
import type { Built } from './forgeries.ts';
import { keyOf } from './keys.ts';
import type { Node } from './node.ts';

export interface Conduct {
  /** What goes to the peer in place of these messages. */
  sends?(peer: PeerId, channel: number, messages: Buffer[]): Buffer[];
  hears?(channel: number, messages: Buffer[]): void;
  /** What is proposed in place of the block that execution built. */
  builds?(bytes: Buffer): Built | undefined;
  /** What is signed in place of these. */
  vote?(vote: Vote): Vote;
  proposal?(proposal: Proposal): Proposal;
  /** The chance of a crash after each signature. */
  crashChance?: number;
  crashed?(): void;
}

export const voteMessage = (vote: Vote): consensus.Message => ({ kind: 'vote', value: { vote } });
export const isOwn = (node: Node, vote?: Vote): vote is Vote =>
  !!vote?.validatorAddress.equals(keyOf(node.plan.key).address);

export function once<K, V>(made: Map<K, V>, key: K, make: () => V): V {
  if (!made.has(key)) made.set(key, make());
  return made.get(key)!;
}

export function signVote({ plan, referee, disk }: Node, vote: Vote): Vote {
  const withExtension = extensionsEnabled(disk.chain.state().params, vote.height);
  const extended = { ...vote, extension: extensionAt(vote.height) };
  const { signed } = guardVote(keyOf(plan.key), NOTHING_SIGNED, extended, withExtension);
  referee.signed(plan, signed);
  return signed;
}

/** Replaces the proposals, parts and votes for which `change` gives something. */
export function rewriting(change: (message: consensus.Message, peer: PeerId) => consensus.Message[] | undefined) {
  return (peer: PeerId, channel: number, messages: Buffer[]): Buffer[] =>
    channel === Channel.consensusData || channel === Channel.consensusVote
      ? messages.flatMap(
          (bytes) => change(consensus.Message.decode(bytes), peer)?.map(consensus.Message.encode) ?? bytes,
        )
      : messages;
}
