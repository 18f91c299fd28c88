const NAME_BYTES = 40;

/** A transaction is its name, padded with spaces. */
export const makeTx = (name: string, bytes = NAME_BYTES): Buffer => Buffer.alloc(bytes, ' ').fill(name, 0, name.length);
export const nameOf = (tx: Buffer): string => tx.toString('latin1', 0, NAME_BYTES).trimEnd();

/** The app takes it neither into the mempool nor in a proposal. */
export const FORBIDDEN_TX = makeTx('forbidden');
