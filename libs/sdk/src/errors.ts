import { types } from 'node:util';

/** A refusal. Its codespace and code reach the ABCI result, and its message only the log, which is not hashed. */
export class SdkError extends Error {
  override name = 'SdkError';

  constructor(
    readonly codespace: string,
    readonly code: number,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
    // ABCI would take a code of 0 for success.
    if (!Number.isInteger(code) || code < 1 || code >= 2 ** 32) {
      throw new RangeError(`the code ${code} in the codespace "${codespace}" is not a whole number from 1 to 2^32 - 1`);
    }
    // Read-only, so that a module which catches the error can't rethrow it under another code.
    Object.defineProperties(this, { codespace: { writable: false }, code: { writable: false } });
  }
}

/** Makes the errors of one code. */
export interface ErrorKind {
  (message: string, options?: ErrorOptions): SdkError;
  readonly codespace: string;
  readonly code: number;
}

/** Checks the name of a module or of a codespace. */
export function checkName(what: string, name: string): void {
  if (typeof name === 'string' && /^[a-z][a-z0-9_]{0,31}$/.test(name)) return;
  throw new RangeError(`the ${what} ${JSON.stringify(name)} must be 1 to 32 of a-z, 0-9 and _, starting with a letter`);
}

/** Refuses async functions, since the code after an `await` would run outside its transaction. */
export function ensureSynchronous(owner: string, functions: Record<string, unknown>): void {
  for (const [name, each] of Object.entries(functions)) {
    if (types.isAsyncFunction(each)) throw new TypeError(`${name} of ${owner} is async, and must be synchronous`);
  }
}

/** Names the codes of a codespace. A module reserves it by giving the result as its `errors`. */
export function defineErrors<Name extends string>(
  codespace: string,
  codes: Record<Name, number>,
): Readonly<Record<Name, ErrorKind>> {
  checkName('codespace', codespace);
  const names = new Map<number, string>();
  const kinds = Object.entries<number>(codes).map(([name, code]) => {
    const make = (message: string, options?: ErrorOptions) => new SdkError(codespace, code, message, options);
    // A bad code fails now, instead of in some block.
    make(name);
    if (names.has(code))
      throw new RangeError(`${names.get(code)} and ${name} share the code ${code} in "${codespace}"`);
    names.set(code, name);
    return [name, Object.freeze(Object.assign(make, { codespace, code }))];
  });
  return Object.freeze(Object.fromEntries(kinds) as Record<Name, ErrorKind>);
}

/** The errors that any module may throw, under the numbers that Cosmos clients know. */
export const sdkErrors = defineErrors('sdk', {
  txDecode: 2,
  unauthorized: 4,
  insufficientFunds: 5,
  unknownRequest: 6,
  invalidAddress: 7,
  invalidPubKey: 8,
  unknownAddress: 9,
  invalidCoins: 10,
  outOfGas: 11,
  memoTooLarge: 12,
  insufficientFee: 13,
  tooManySignatures: 14,
  noSignatures: 15,
  invalidRequest: 18,
  invalidHeight: 26,
  expired: 30,
  wrongSequence: 32,
  notSupported: 37,
  notFound: 38,
  invalidGasLimit: 41,
  internal: 111222,
});

const MAX_QUOTED_CHARACTERS = 140;

/** Quotes a sender's text for an error message. Results are stored, so the text is cut short. */
export const quote = (text: unknown): string => JSON.stringify(String(text).slice(0, MAX_QUOTED_CHARACTERS));

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
