import { DecodeError, Reader } from './reader.ts';
import { Writer } from './writer.ts';

export interface Codec<T> {
  encode(this: void, message: T): Buffer;
  /** The encoding behind its length as an unsigned varint. */
  encodeDelimited(this: void, message: T): Buffer;
  /** Bytes fields of the result are views into `bytes`. Throws a DecodeError. */
  decode(this: void, bytes: Buffer): T;
}

export interface MessageCodec<T> extends Codec<T> {
  /** A message with the given fields, and the default value in every other. */
  create(this: void, fields?: Partial<T>): T;
}

const writer = /* @__PURE__ */ new Writer();

export function codec<T>(
  name: string,
  write: (writer: Writer, message: T) => void,
  read: (reader: Reader) => T,
): Codec<T> {
  return {
    encode(message) {
      writer.reset();
      write(writer, message);
      return writer.finish();
    },
    encodeDelimited(message) {
      writer.reset();
      return writer.nested(write, message).finish();
    },
    decode(bytes) {
      try {
        return new Reader(bytes).whole(read);
      } catch (error) {
        throw error instanceof DecodeError ? new DecodeError(`malformed ${name}: ${error.message}`) : error;
      }
    },
  };
}

export function messageCodec<T>(
  name: string,
  write: (writer: Writer, message: T) => void,
  read: (reader: Reader) => T,
  create: (fields?: Partial<T>) => T,
): MessageCodec<T> {
  return { ...codec(name, write, read), create };
}

/** For `create`: throws for a field that was not given and has no default. */
export function missing(what: string): never {
  throw new DecodeError(`${what} is missing`);
}

/** The number of bytes in the varint of a length. */
export function varintSize(value: number): number {
  let size = 1;
  for (let rest = value; rest >= 0x80; rest = Math.floor(rest / 0x80)) size++;
  return size;
}
