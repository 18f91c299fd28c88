import type { BlockId, Proposal, PublicKey, Vote } from '@encke/proto';
import type { Logger } from '@encke/telemetry';

/** A signer's refusal, or the absence of a remote one. It costs a vote; any other error must stop the node. */
export class SignerRefusal extends Error {
  override name = 'SignerRefusal';
}

export interface LastSigned {
  height: number;
  round: number;
  type: Vote['type'];
  blockId: BlockId;
}

/** Asked again for what it signed last, a signer answers with the earlier timestamp: use the message it returns. */
export interface Signer {
  /** Undefined until a remote signer has connected and given it. */
  publicKey(): PublicKey | undefined;
  /** With `withExtension`, a precommit for a block also gets its extension signed. */
  signVote(vote: Vote, withExtension: boolean): Promise<Vote>;
  signProposal(proposal: Proposal): Promise<Proposal>;
  /** Undefined if it has signed nothing on this chain. Only a file signer knows, from the bytes that it signed. */
  lastSigned(): LastSigned | 'unknown' | undefined;
  close(): Promise<void>;
}

export interface SignerOptions {
  /** Ends every wait for a remote signer. */
  signal?: AbortSignal;
  log: Logger;
}
