import type { Evidence } from '@encke/proto';

/** A provider gave no usable answer. Unlike a wrong answer, that is no offence, and asking again may help. */
export class Unavailable extends Error {
  override name = 'Unavailable';
}

/** A provider answered that it lacks the block: it is pruned, or not made yet. */
export class NoSuchBlock extends Unavailable {
  override name = 'NoSuchBlock';
}

/** No provider has the trusted hash at the trusted height. */
export class WrongTrustHash extends Error {
  override name = 'WrongTrustHash';
}

/** The trusted block is older than the trusting period, so its validators may have nothing left to lose. */
export class TrustExpired extends Error {
  override name = 'TrustExpired';
}

/** Two providers hold conflicting headers that both verify, so a third of the power or more is faulty. */
export class AttackDetected extends Error {
  override name = 'AttackDetected';

  constructor(
    message: string,
    /** Against the primary's header and then, if the primary stood by it, against the witness's. */
    readonly evidence: Evidence[],
  ) {
    super(message);
  }
}
