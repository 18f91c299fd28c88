// The rule against signing twice, as pure functions: a state and a message go in, a state and a signed message come out.
import {
  extensionSignBytes,
  isExtensible,
  isVoteType,
  NIL_BLOCK_ID,
  proposalSignBytes,
  voteSignBytes,
} from '@encke/chain';
import {
  CanonicalProposal,
  CanonicalVote,
  DecodeError,
  EMPTY,
  type Proposal,
  SignedType,
  type Vote,
} from '@encke/proto';
import { type LastSigned, SignerRefusal } from './signer.ts';

export const Step = { none: 0, proposal: 1, prevote: 2, precommit: 3 } as const;

interface SignPosition {
  height: number;
  round: number;
  step: number;
}

/** The last thing that a key signed. */
export interface SignState extends SignPosition {
  signBytes: Buffer;
  signature: Buffer;
}

export const NOTHING_SIGNED: SignState = { height: 0, round: 0, step: Step.none, signBytes: EMPTY, signature: EMPTY };

export interface SigningKey {
  chainId: string;
  sign(message: Buffer): Buffer;
}

/** `signed` may be sent only once `state` is on disk. For a repeated request, `state` is the same object that was passed in. */
export interface GuardResult<Message> {
  state: SignState;
  signed: Message;
}

export const comparePositions = (a: SignPosition, b: SignPosition): number =>
  a.height - b.height || a.round - b.round || a.step - b.step;

export const describePosition = ({ height, round, step }: SignPosition): string =>
  `height ${height}, round ${round}, step ${Object.keys(Step)[step]}`;

/** Undefined if the state has no sign bytes, or those of an older protocol. */
function decodeSigned({ step, signBytes }: SignState): CanonicalVote | CanonicalProposal | undefined {
  if (signBytes.length === 0) return undefined;
  const body = signBytes.subarray(signBytes.findIndex((byte) => byte < 0x80) + 1);
  try {
    return (step === Step.proposal ? CanonicalProposal : CanonicalVote).decode(body);
  } catch (error) {
    if (error instanceof DecodeError) return undefined;
    throw error;
  }
}

export function lastSignedOf(state: SignState, chainId: string): LastSigned | 'unknown' | undefined {
  const signed = decodeSigned(state);
  if (!signed && state.height > 0) return 'unknown';
  if (signed?.chainId !== chainId) return undefined;
  return { height: signed.height, round: signed.round, type: signed.type, blockId: signed.blockId ?? NIL_BLOCK_ID };
}

function guard<Message extends Vote | Proposal>(
  key: SigningKey,
  last: SignState,
  step: number,
  message: Message,
  signBytesOf: (chainId: string, message: Message) => Buffer,
): GuardResult<Message> {
  const { height, round } = message;
  const position = { height, round, step };
  const order = comparePositions(position, last);
  if (order > 0) {
    const signBytes = signBytesOf(key.chainId, message);
    const signature = key.sign(signBytes);
    return { state: { height, round, step, signBytes, signature }, signed: { ...message, signature } };
  }
  if (order !== 0) {
    throw new SignerRefusal(`${describePosition(position)} is before the last signature, at ${describePosition(last)}`);
  }
  // A crash may have come between signing and sending. The same message with its old time is no second signature.
  const repeat = { ...message, timestamp: decodeSigned(last)?.timestamp ?? message.timestamp };
  if (!signBytesOf(key.chainId, repeat).equals(last.signBytes)) {
    throw new SignerRefusal(`something else is already signed at ${describePosition(last)}`);
  }
  return { state: last, signed: { ...repeat, signature: last.signature } };
}

/** Throws a SignerRefusal if signing could make the key sign twice. */
export function guardVote(key: SigningKey, last: SignState, vote: Vote, withExtension: boolean): GuardResult<Vote> {
  if (!isVoteType(vote.type)) throw new Error(`a vote to sign has the type ${vote.type}`);
  const step = vote.type === SignedType.prevote ? Step.prevote : Step.precommit;
  const { state, signed } = guard(key, last, step, vote, voteSignBytes);
  // An extension may differ each time that the app is asked, and two of them are no offence.
  const extension =
    withExtension && isExtensible(vote)
      ? { extensionSignature: key.sign(extensionSignBytes(key.chainId, vote)) }
      : { extension: EMPTY, extensionSignature: EMPTY };
  return { state, signed: { ...signed, ...extension } };
}

/** Throws a SignerRefusal if signing could make the key sign twice. */
export function guardProposal(key: SigningKey, last: SignState, proposal: Proposal): GuardResult<Proposal> {
  return guard(key, last, Step.proposal, proposal, proposalSignBytes);
}
