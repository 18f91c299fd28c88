// The rules for verifying one header from another. Each returns the signatures that the caller must still verify.
import {
  checkLightBlock,
  commitSignatures,
  ensure,
  ensureSame,
  formatTime,
  hashHeader,
  Invalid,
  NANOS_PER_MS,
  type WholeLightBlock,
} from '@encke/chain';
import type { SignatureCheck } from '@encke/crypto';
import type { Header, ValidatorSet } from '@encke/proto';
import { TrustExpired } from './errors.ts';
import { trustingSignatures, type TrustLevel } from './trust.ts';

export interface TrustRules {
  trustingPeriodMs: number;
  maxClockDriftMs: number;
  trustLevel: TrustLevel;
}

/** The fault may be this machine's clock, so the provider is not blamed. */
export class HeaderFromFuture extends Invalid {
  override name = 'FromTheFuture';
}

export const headerOf = (block: WholeLightBlock): Header => block.signedHeader.header;
export const heightOf = (block: WholeLightBlock): number => block.signedHeader.header.height;
/** The block must have passed `checkLightBlock`, which ties the commit to the header. */
export const hashOf = (block: WholeLightBlock): Buffer => block.signedHeader.commit.blockId.hash;
export const nanosOf = (ms: number): bigint => BigInt(Math.round(ms)) * NANOS_PER_MS;

export function isExpired(header: Header, { trustingPeriodMs }: TrustRules, now: bigint): boolean {
  return header.time + nanosOf(trustingPeriodMs) <= now;
}

export function ensureUnexpired(header: Header, rules: TrustRules, now: bigint): void {
  if (!isExpired(header, rules, now)) return;
  const end = formatTime(header.time + nanosOf(rules.trustingPeriodMs));
  throw new TrustExpired(`the trusting period of the block at height ${header.height} ended at ${end}`);
}

/** Checks that over two thirds of the block's own validators committed it. */
export function ownSignatures({ signedHeader: { header, commit }, validatorSet }: WholeLightBlock): SignatureCheck[] {
  return commitSignatures(header.chainId, validatorSet, header.height, commit.blockId, commit);
}

function ensureLater(earlier: Header, later: Header): void {
  ensure(
    later.chainId === earlier.chainId,
    () => `the headers are of two chains, "${earlier.chainId}" and "${later.chainId}"`,
  );
  ensure(later.height > earlier.height, `height ${later.height} does not come after ${earlier.height}`);
  ensure(later.time > earlier.time, `the time of height ${later.height} is not after that of ${earlier.height}`);
}

/**
 * Checks a later block against a trusted header and the validators that are trusted with it. Throws NotEnoughTrust
 * if the gap is too wide to judge, TrustExpired if the header is too old, and Invalid if the block is wrong.
 */
export function verifyForward(
  trusted: { header: Header; validators: ValidatorSet },
  block: WholeLightBlock,
  rules: TrustRules,
  now: bigint,
): SignatureCheck[] {
  ensureUnexpired(trusted.header, rules, now);
  checkLightBlock(block);
  const { header, commit } = block.signedHeader;
  ensureLater(trusted.header, header);
  if (header.time >= now + nanosOf(rules.maxClockDriftMs)) {
    const [time, clock] = [header.time, now].map(formatTime);
    throw new HeaderFromFuture(`height ${header.height} has the time ${time}, and the clock here says ${clock}`);
  }
  if (header.height === trusted.header.height + 1) {
    ensureSame(
      `the validators' hash at height ${header.height}`,
      header.validatorsHash,
      trusted.header.nextValidatorsHash,
    );
  } else {
    // An address derives from its key and must match its place in the commit, so these signatures are among the
    // block's own, and only their power is of interest.
    trustingSignatures(header.chainId, trusted.validators, commit, rules.trustLevel);
  }
  return ownSignatures(block);
}

/** Checks a header against the trusted one right above it, which names it by hash. That needs no signature. */
export function verifyBackward(trusted: Header, header: Header): void {
  ensureLater(header, trusted);
  ensureSame(`the hash of height ${header.height}`, hashHeader(header), trusted.lastBlockId.hash);
}
