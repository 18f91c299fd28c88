// How Byzantine nodes and the adversary sign votes past the guard, and rewrite outgoing consensus messages.
import { extensionsEnabled } from '@encke/chain';
import { Channel, type PeerId } from '@encke/messages';
import { consensus, type Vote } from '@encke/proto';
import { guardVote, NOTHING_SIGNED } from '@encke/signer';
import { extensionAt } from '../node/app.ts';
import type { SimNode } from '../node/node.ts';
import { keyOf } from '../scenario/keys.ts';

export const voteMessage = (vote: Vote): consensus.Message => ({ kind: 'vote', value: { vote } });
export const isOwn = (node: SimNode, vote?: Vote): vote is Vote =>
  !!vote?.validatorAddress.equals(keyOf(node.plan.key).address);

export function once<K, V>(made: Map<K, V>, key: K, make: () => V): V {
  if (!made.has(key)) made.set(key, make());
  return made.get(key)!;
}

export function signVote({ plan, checker, disk }: SimNode, vote: Vote): Vote {
  const withExtension = extensionsEnabled(disk.chain.state().params, vote.height);
  const extended = { ...vote, extension: extensionAt(vote.height) };
  const { signed } = guardVote(keyOf(plan.key), NOTHING_SIGNED, extended, withExtension);
  checker.signed(plan, signed);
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
