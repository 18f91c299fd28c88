import { formatTime, hex as toHex, Invalid, parseTime } from '@encke/chain';
import { EMPTY } from '@encke/proto';
import { expected, isAbsent, orElse, type Shape } from './shape.ts';

export const text: Shape<string> = {
  toJson: (value) => value,
  fromJson: (json) => (typeof json === 'string' ? json : expected('a string', json)),
};

export const flag: Shape<boolean> = {
  toJson: (value) => value,
  fromJson: (json) => (typeof json === 'boolean' ? json : expected('true or false', json)),
};

/** Takes a string of digits or a JSON number, unless the number is so large that parsing may have rounded it. */
function readInteger(json: unknown, min: bigint, max: bigint): bigint {
  const isExact = typeof json === 'string' ? /^-?\d{1,20}$/.test(json) : Number.isSafeInteger(json);
  const value = isExact ? BigInt(json as string | number) : expected('an integer', json);
  return value >= min && value <= max ? value : expected(`from ${min} to ${max}`, json);
}

function integer(min: number, max: number, toJson: (value: number) => unknown): Shape<number> {
  return { toJson, fromJson: (json) => Number(readInteger(json, BigInt(min), BigInt(max))) };
}

export const int32 = integer(-(2 ** 31), 2 ** 31 - 1, Number);
export const uint32 = integer(0, 2 ** 32 - 1, Number);
/** A 64-bit field, such as a height, that is a `number` here and a string in JSON. */
export const int53 = integer(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER, String);
export const int64: Shape<bigint> = {
  toJson: String,
  fromJson: (json) => readInteger(json, -(2n ** 63n), 2n ** 63n - 1n),
};
export const uint64: Shape<bigint> = { toJson: String, fromJson: (json) => readInteger(json, 0n, 2n ** 64n - 1n) };

export const hex: Shape<Buffer> = {
  toJson: toHex,
  fromJson(json) {
    if (isAbsent(json)) return EMPTY;
    if (typeof json !== 'string' || json.length % 2 !== 0 || /[^\da-f]/i.test(json)) expected('hex', json);
    return Buffer.from(json, 'hex');
  },
};

export const base64: Shape<Buffer> = {
  toJson: (bytes) => bytes.toString('base64'),
  fromJson(json) {
    if (isAbsent(json)) return EMPTY;
    if (typeof json !== 'string') expected('base64', json);
    // Buffer skips what it can't read, so the round trip is the check. Go skips line breaks, and nothing else.
    const bytes = Buffer.from(json, 'base64');
    const spelling = bytes.toString('base64');
    return spelling === json || spelling === json.replace(/[\r\n]/g, '') ? bytes : expected('base64', json);
  },
};

export const time: Shape<bigint> = {
  toJson: formatTime,
  fromJson(json) {
    try {
      return parseTime(text.fromJson(json));
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
      return expected('an RFC 3339 time', json);
    }
  },
};

/**
 * For fields that Encke always writes, but that some CometBFT releases leave out or make null when they are zero. Go
 * reads those as zero, and a hash or signature over such a field covers the zero.
 */
export const orZero = {
  text: orElse(text, ''),
  flag: orElse(flag, false),
  int32: orElse(int32, 0),
  uint32: orElse(uint32, 0),
  int53: orElse(int53, 0),
  int64: orElse(int64, 0n),
};
