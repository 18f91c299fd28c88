// A key may have voted in a height without this WAL: under CometBFT, on another node, or before the WAL was lost.
import { isNil, isOverTwoThirds, isVoteType, totalPower } from '@encke/chain';
import { SignedType, type ValidatorSet } from '@encke/proto';
import type { LastSigned } from '@encke/signer';
import type { WalRecord } from './effects.ts';

export interface KeyFacts {
  /** Undefined if the key is no validator's, or not known yet. */
  power?: bigint;
  lastSigned?: LastSigned | 'unknown';
}

function reaches(record: WalRecord, { round, type }: LastSigned): boolean {
  if (record.kind === 'round') return record.round > round || (record.round === round && !isVoteType(type));
  if (record.kind !== 'choice') return false;
  return record.round > round || (record.round === round && (record.type >= type || !isVoteType(type)));
}

/**
 * A precommit for a block is the lock, and none can be from before round 0. A validator with over two thirds has none
 * in a later round either, since its own precommit would have decided the height.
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
  const stated = logged.findLast((record) => record.kind === 'history')?.complete;
  const history = (complete: boolean): WalRecord[] =>
    complete === (stated ?? true) ? [] : [{ kind: 'history', complete }];
  if (power === undefined || last === 'unknown') {
    return history(stated ?? logged.some(({ kind }) => kind === 'choice'));
  }
  if (last?.height !== height) return history(true);
  if (stated !== false && logged.some((record) => reaches(record, last))) return [];
  if (!tellsLock(last, power, validators)) return history(false);
  const { round, type, blockId } = last;
  return [isVoteType(type) ? { kind: 'choice', round, type, blockId } : { kind: 'round', round }, ...history(true)];
}
