// A key may have voted in a height without this WAL: under CometBFT, on another node, or before the WAL was lost.
import { isNil, isOverTwoThirds, isVoteType, sameBlockId, totalPower } from '@encke/chain';
import { SignedType, type ValidatorSet } from '@encke/proto';
import type { LastSigned } from '@encke/signer';
import type { WalRecord } from '../algorithm/effects.ts';

export interface KeyFacts {
  /** Undefined if the key is no validator's, or not known yet. */
  power?: bigint;
  lastSigned?: LastSigned | 'unknown';
}

/** A vote's choice is durable before it is signed. A proposal is logged afterwards, so its round is matched. */
function isOwnSignature(
  logged: readonly WalRecord[],
  { round, type, blockId }: LastSigned,
  isComplete: boolean,
): boolean {
  if (!isVoteType(type))
    return isComplete && (round === 0 || logged.some((record) => 'round' in record && record.round >= round));
  return logged.some(
    (record) =>
      record.kind === 'choice' &&
      record.round === round &&
      record.type === type &&
      sameBlockId(record.blockId, blockId),
  );
}

/**
 * Whether the last signature is enough to know the lock. A precommit for a block is the lock. Any other signature in
 * round 0 means no lock, since there is no earlier round. A validator with over two thirds has no lock in a later round
 * either, since its own precommit would have decided the height.
 */
function tellsLock(last: LastSigned, power: bigint, validators: ValidatorSet): boolean {
  const isLock = last.type === SignedType.precommit && !isNil(last.blockId);
  return isLock || last.round === 0 || isOverTwoThirds(power, totalPower(validators));
}

/** The records that a height's WAL lacks: the signer's last vote if that tells the lock, or else that it is unknown. */
export function recordsFromSigner(
  logged: readonly WalRecord[],
  height: number,
  validators: ValidatorSet,
  { power, lastSigned: last }: KeyFacts,
): WalRecord[] {
  const loggedAsComplete = logged.findLast((record) => record.kind === 'history')?.complete;
  const history = (complete: boolean): WalRecord[] =>
    complete === (loggedAsComplete ?? true) ? [] : [{ kind: 'history', complete }];
  // Choices with no such record come from release 0.1.0, or from an operator's `json2wal`, and are trusted.
  if (power === undefined || last === 'unknown') {
    return history(loggedAsComplete ?? logged.some(({ kind }) => kind === 'choice'));
  }
  if (last?.height !== height) return history(true);
  if (isOwnSignature(logged, last, loggedAsComplete !== false)) return [];
  const incomplete: WalRecord = { kind: 'history', complete: false };
  if (!tellsLock(last, power, validators)) return [incomplete];
  const { round, type, blockId } = last;
  const signed: WalRecord = isVoteType(type) ? { kind: 'choice', round, type, blockId } : { kind: 'round', round };
  // On replay, these discard the round's choices, restore the signer's last vote or round, and mark the lock as known.
  return [incomplete, signed, { kind: 'history', complete: true }];
}
