import type { Provider } from './provider.ts';
import type { TrustPoint } from './store.ts';
import type { SignatureVerifier } from './trace-verifier.ts';
import { checkTrustLevel, ONE_THIRD, type TrustLevel } from './trust.ts';
import type { TrustRules } from './verifier.ts';

export interface LightClientOptions {
  /** An RPC address, or a provider of your own. */
  primary: string | Provider;
  /** With any, a header counts only once one of them has it too. With none, nothing detects a fork. */
  witnesses?: (string | Provider)[];
  /** A block hash that you got by a way that you trust. It may be left out if `storeDir` has been used before. */
  trust?: TrustPoint;
  /** If given, the trusted block must be of this chain. */
  chainId?: string;
  /** Keeps verified blocks in this folder instead of in memory. Another `trust` than the last empties it. */
  storeDir?: string;
  /** Must be well below the time for which the chain can punish a validator. Default: a week. */
  trustingPeriodMs?: number;
  /** Default: one third. */
  trustLevel?: TrustLevel;
  /** Verifies every header on the way, where the default skips as far as trust allows. */
  sequential?: boolean;
  /** How far a header's time may be ahead of the clock. Default: 10 s. */
  maxClockDriftMs?: number;
  /** How long a witness that is behind gets to catch up. Default: 20 s. */
  maxWitnessLagMs?: number;
  /** Default: on the calling thread. */
  verifySignatures?: SignatureVerifier;
  /** The clock, in nanoseconds from the Unix epoch. */
  now?: () => bigint;
  /** Gets a warning for each dismissed provider, and for evidence. */
  log?: { warn: (message: string, fields?: Record<string, unknown>) => void };
  /** Ends all requests, also those made while opening. */
  signal?: AbortSignal;
}

const WEEK_MS = 7 * 24 * 3600 * 1000;

export function rulesOf(options: LightClientOptions): TrustRules & { maxWitnessLagMs: number } {
  const { trustingPeriodMs = WEEK_MS, maxClockDriftMs = 10_000, maxWitnessLagMs = 20_000 } = options;
  const durations = { trustingPeriodMs, maxClockDriftMs, maxWitnessLagMs };
  for (const [name, ms] of Object.entries(durations)) {
    if (!Number.isFinite(ms) || ms < 0) throw new RangeError(`${name} is ${ms}, and must be 0 or more`);
  }
  const { trustLevel = ONE_THIRD } = options;
  checkTrustLevel(trustLevel);
  return { ...durations, trustLevel };
}

export function checkHeight(name: string, height: number): void {
  if (!Number.isSafeInteger(height) || height < 1) throw new RangeError(`${name} is ${height}, and must be 1 or more`);
}

/** The trust point in the one spelling that is stored and compared. */
export function normalTrustPoint({ height, hash }: TrustPoint): TrustPoint {
  checkHeight('the trusted height', height);
  if (!/^[0-9a-f]{64}$/i.test(hash)) throw new RangeError(`the trusted hash "${hash}" is not 64 hex digits`);
  return { height, hash: hash.toUpperCase() };
}
