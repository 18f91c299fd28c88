import { codec, cosmos, EMPTY } from '@encke/proto';
import { type Coin, coinsFromWire, coinToWire } from './coins.ts';
import type { Context, PackedMessage } from './context.ts';
import { ensureSynchronous } from './errors.ts';

/** How a module takes one type of message. `defineMessage` makes these, and any protobuf library's decoder can too. */
export interface Route<T = unknown> {
  readonly typeUrl: string;
  decode(bytes: Buffer): T;
  /** The addresses whose permission it needs: one at least. */
  signers(message: T): readonly string[];
  /** What it returns becomes the message's response. */
  run(context: Context, message: T): Uint8Array | void;
}

export interface FieldTypes {
  /** An address that must sign. */
  signer: string;
  signers: readonly string[];
  string: string;
  strings: readonly string[];
  bool: boolean;
  uint64: bigint;
  bytes: Buffer;
  coins: readonly Coin[];
  messages: readonly PackedMessage[];
}

export interface MessageType<T> {
  readonly typeUrl: string;
  /** For a transaction or for `dispatch`. A field that is left out has its default. */
  pack(message: Partial<T>): PackedMessage;
  /** For a module's `messages`. */
  handle(run: (context: Context, message: T) => Uint8Array | void): Route<T>;
}

/** On the wire a value is a varint or bytes, and a field is a list of those. */
type WireValue = bigint | Buffer;

interface FieldCodec<T> {
  isVarint?: true;
  toWire(value: T): WireValue[];
  fromWire(values: WireValue[]): T;
}

const lastBytes = (values: WireValue[]) => (values.at(-1) ?? EMPTY) as Buffer;
const lastVarint = (values: WireValue[]) => (values.at(-1) ?? 0n) as bigint;

export const anyOf = ({ typeUrl, value }: PackedMessage): cosmos.Any => ({ typeUrl, value: Buffer.from(value) });

const TEXT: FieldCodec<string> = {
  toWire: (text) => (text === '' ? [] : [Buffer.from(text)]),
  fromWire: (values) => lastBytes(values).toString(),
};
const TEXTS: FieldCodec<readonly string[]> = {
  toWire: (texts) => texts.map((text) => Buffer.from(text)),
  fromWire: (values) => values.map(String),
};
const FIELD_CODECS: { [Kind in keyof FieldTypes]: FieldCodec<FieldTypes[Kind]> } = {
  signer: TEXT,
  signers: TEXTS,
  string: TEXT,
  strings: TEXTS,
  bool: { isVarint: true, toWire: (flag) => (flag ? [1n] : []), fromWire: (values) => lastVarint(values) !== 0n },
  uint64: {
    isVarint: true,
    toWire(value) {
      if (BigInt.asUintN(64, value) !== value) throw new RangeError(`${value} does not fit in a uint64`);
      return value === 0n ? [] : [value];
    },
    fromWire: lastVarint,
  },
  bytes: { toWire: (bytes) => (bytes.length === 0 ? [] : [Buffer.from(bytes)]), fromWire: lastBytes },
  coins: {
    toWire: (coins) => coins.map((coin) => cosmos.Coin.encode(coinToWire(coin))),
    fromWire: (values) => coinsFromWire((values as Buffer[]).map(cosmos.Coin.decode)),
  },
  messages: {
    toWire: (messages) => messages.map((message) => cosmos.Any.encode(anyOf(message))),
    fromWire: (values) => (values as Buffer[]).map(cosmos.Any.decode),
  },
};

/** Reads and writes the values of the fields with these tags. */
function wireFormat(name: string, tags: number[]) {
  const numbers = tags.map((tag) => tag >> 3);
  return codec<WireValue[][]>(
    name,
    // The writer goes from back to front.
    (writer, fields) => {
      for (const [index, values] of [...fields.entries()].reverse()) {
        for (const value of values.toReversed()) {
          (typeof value === 'bigint' ? writer.uint64(value) : writer.bytes(value)).uint32(tags[index]!);
        }
      }
    },
    (reader) => {
      const fields = tags.map((): WireValue[] => []);
      while (reader.at < reader.end) {
        const tag = reader.tag();
        const values = fields[tags.indexOf(tag)];
        if (values) values.push(tag % 8 === 0 ? reader.uint64() : reader.bytes());
        else reader.skip(tag, numbers);
      }
      return fields;
    },
  );
}

/** A protobuf message without a .proto file. Fields are numbered from 1 in the order given, so add new ones last. */
export function defineMessage<const Fields extends Record<string, keyof FieldTypes>>(
  typeUrl: string,
  kinds: Fields,
): MessageType<{ [Name in keyof Fields]: FieldTypes[Fields[Name]] }> {
  const fields = Object.entries(kinds).map(([name, kind]) => {
    const code: FieldCodec<unknown> = FIELD_CODECS[kind];
    if (Object.hasOwn(FIELD_CODECS, kind)) return { name, kind, code };
    const known = Object.keys(FIELD_CODECS).join(', ');
    throw new TypeError(`${name} of ${typeUrl} is a ${kind}, and must be one of ${known}`);
  });
  const signing = fields.filter(({ kind }) => kind === 'signer' || kind === 'signers');
  if (signing.length === 0) throw new TypeError(`${typeUrl} needs a field that is a signer`);
  const tags = fields.map(({ code }, index) => (index + 1) * 8 + (code.isVarint ? 0 : 2));
  const { encode, decode } = wireFormat(typeUrl, tags);

  return {
    typeUrl,
    pack(message) {
      const stray = Object.keys(message).find((name) => !Object.hasOwn(kinds, name));
      if (stray) throw new TypeError(`${typeUrl} has no field ${stray}`);
      const values = fields.map(({ name, code }) => (message[name] === undefined ? [] : code.toWire(message[name])));
      return { typeUrl, value: encode(values) };
    },
    handle(run) {
      ensureSynchronous(typeUrl, { 'the handler': run });
      return {
        typeUrl,
        decode(bytes) {
          const values = decode(bytes);
          const message: Record<string, unknown> = {};
          fields.forEach(({ name, code }, index) => (message[name] = code.fromWire(values[index]!)));
          return message as Parameters<typeof run>[1];
        },
        signers: (message) => signing.flatMap(({ name }) => message[name] as string | string[]),
        run,
      };
    },
  };
}
