// Every generated codec, against values made from its .proto file and against protobufjs.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import protobuf from 'protobufjs';
import { describe, expect, test } from 'vitest';
import * as proto from './index.ts';

const dir = fileURLToPath(new URL('../proto/', import.meta.url));
const schema = new protobuf.Root();
schema.resolvePath = (_origin, file) =>
  file.startsWith('google/') ? createRequire(import.meta.url).resolve(`protobufjs/${file}`) : dir + file;
schema.loadSync(fs.readdirSync(dir)).resolveAll();

const bytes = fc.uint8Array({ maxLength: 200 }).map((array) => Buffer.from(array));
const int64 = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
const SCALARS = {
  bool: fc.boolean(),
  int32: fc.integer(),
  uint32: fc.nat(2 ** 32 - 1),
  int64,
  uint64: fc.bigInt(0n, 2n ** 64n - 1n),
  int64JS_NUMBER: fc.maxSafeInteger(),
  sfixed64JS_NUMBER: fc.maxSafeInteger(),
  uint64JS_NUMBER: fc.maxSafeNat(),
  string: fc.oneof(fc.string({ maxLength: 60, size: 'max' }), fc.string({ unit: 'binary' })),
  bytes,
  'google.protobuf.Timestamp': fc.bigInt(proto.ZERO_TIME, 253_402_300_799_999_999_999n),
  'google.protobuf.Duration': int64,
};

function valueOf(field) {
  if (field.resolvedType instanceof protobuf.Enum) return fc.nat(255);
  return SCALARS[field.type + (field.getOption('jstype') ?? '')] ?? messageOf(field.resolvedType);
}

function fieldOf(field) {
  const minBytes = field.getOption('(min_item_bytes)');
  const isLongEnough = (item) => !minBytes || proto[field.resolvedType.name].encode(item).length >= minBytes;
  if (field.repeated) return fc.array(valueOf(field).filter(isLongEnough), { maxLength: 3 });
  // protobufjs has no way to write an empty one.
  if (field.type === 'bytes' && field.getOption('(always)')) return bytes.filter(({ length }) => length > 0);
  const isOptional = field.resolvedType instanceof protobuf.Type && !field.getOption('(always)');
  return isOptional ? fc.option(valueOf(field), { nil: undefined }) : valueOf(field);
}

function messageOf({ fieldsArray, oneofsArray }) {
  if (oneofsArray.length === 0) return fc.record(Object.fromEntries(fieldsArray.map((f) => [f.name, fieldOf(f)])));
  return fc.oneof(...fieldsArray.map((f) => fc.record({ kind: fc.constant(f.name), value: valueOf(f) })));
}

const packages = schema.nestedArray.filter((item) => item.nestedArray && item.name !== 'google');

describe.each(packages.map(({ name, nestedArray }) => [name, nestedArray]))('%s', (name, items) => {
  const types = items.filter((item) => item instanceof protobuf.Type);
  const codecOf = (type) => (proto[name] ?? proto)[type.name];
  const options = { seed: 1, numRuns: 25 };

  test('decodes what it encodes, in the bytes that protobufjs writes', () => {
    for (const type of types) {
      const { encode, encodeDelimited, decode } = codecOf(type);
      const holds = fc.property(messageOf(type), (message) => {
        const encoded = encode(message);
        expect(decode(encoded), type.name).toEqual(message);
        const theirs = type.encodeDelimited(type.decode(encoded)).finish();
        expect(encodeDelimited(message).toString('hex'), type.name).toBe(Buffer.from(theirs).toString('hex'));
      });
      fc.assert(holds, options);
    }
  });

  test('gives a DecodeError or a sound message for damaged bytes', () => {
    for (const type of types) {
      const { encode, decode } = codecOf(type);
      const holds = fc.property(messageOf(type), fc.nat(), fc.nat(255), fc.boolean(), (message, at, byte, cut) => {
        const encoded = encode(message);
        encoded[at % encoded.length] = byte;
        let decoded;
        try {
          decoded = decode(cut ? encoded.subarray(0, at % encoded.length) : encoded);
        } catch (error) {
          return error instanceof proto.DecodeError;
        }
        return encode(decode(encode(decoded))).equals(encode(decoded));
      });
      fc.assert(holds, options);
    }
  });
});
