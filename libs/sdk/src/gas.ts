import { sdkErrors } from './errors.ts';

/** Gas used is part of a block's results hash, so a change here is a fork. */
export const GAS = {
  txByte: 10,
  read: 1000,
  readByte: 3,
  write: 2000,
  writeByte: 30,
  delete: 1000,
  listedEntry: 30,
  subMessage: 1000,
  secp256k1: 1000,
  ed25519: 590,
} as const;

/** For a query or a simulation, which nobody pays for. */
export const MAX_FREE_GAS = 10_000_000;

/** Counts in numbers, which is exact because a limit is either a safe integer or none. */
export class GasMeter {
  private count = 0;

  constructor(private readonly limit: number) {}

  get used(): bigint {
    return BigInt(Math.min(this.count, this.limit));
  }

  /** Once over the limit it throws every time, so catching the error buys no more work. */
  consume(amount: number): void {
    this.count += amount;
    if (this.count > this.limit) throw sdkErrors.outOfGas(`out of gas: the limit is ${this.limit}`);
  }
}
