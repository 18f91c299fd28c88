import type { DecodedBlock } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import type { Proposal, Vote } from '@encke/proto';

export type HashedBlock = Pick<DecodedBlock, 'hash' | 'bytes'>;

/**
 * A Byzantine node runs the same actors as any other. These hooks change what it builds, signs and sends, and its
 * signer has no guard against double signing. An honest node has no hooks.
 */
export interface ByzantineHooks {
  /** What goes to the peer in place of these messages. */
  onSend?(peer: PeerId, channel: number, messages: Buffer[]): Buffer[];
  onReceive?(channel: number, messages: Buffer[]): void;
  /** What is proposed in place of the block that execution built. */
  onBuildBlock?(bytes: Buffer): HashedBlock | undefined;
  /** What is signed in place of the vote or proposal that consensus chose. */
  vote?(vote: Vote): Vote;
  proposal?(proposal: Proposal): Proposal;
  /** The chance of a crash after each signature. */
  crashChance?: number;
  onCrash?(): void;
}
