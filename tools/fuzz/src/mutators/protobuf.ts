// Mutates protobuf without its schema. Whatever parses as a message is taken for one, and its length is kept true.
import type { FuzzRandom } from '../random.ts';
import type { Mutator } from '../target.ts';
import { mutateBytes, mutatePieces, repeated, repeatsOf } from './bytes.ts';

const DELIMITED = 2;
const MAX_FIELDS = 2000;
const POWERS = [6n, 7n, 8n, 16n, 31n, 32n, 53n, 63n, 64n].flatMap((bits) => [2n ** bits - 1n, 2n ** bits]);
const EDGE_NUMBERS = [0n, 1n, 2n, 3n, 4n, 5n, 32n, 1601n, 10_000n, 253_402_300_799n, -2n, -62_135_596_801n, ...POWERS];

export interface ProtobufField {
  number: number;
  value: bigint | Buffer;
}

export function varint(value: number | bigint): Buffer {
  const bytes: number[] = [];
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return Buffer.from([...bytes, Number(rest)]);
}

export function encodeField({ number, value }: ProtobufField): Buffer {
  if (typeof value === 'bigint') return Buffer.concat([varint(number * 8), varint(value)]);
  return Buffer.concat([varint(number * 8 + DELIMITED), varint(value.length), value]);
}

/** Gives undefined unless the bytes are a moderate number of varint and delimited fields. */
export function fieldsOf(bytes: Buffer): ProtobufField[] | undefined {
  let at = 0;
  const read = () => {
    let value = 0n;
    for (let shift = 0n; shift < 70n && at < bytes.length; shift += 7n) {
      value |= BigInt(bytes[at]! & 0x7f) << shift;
      if (bytes[at++]! < 0x80) return value;
    }
    return undefined;
  };
  const fields: ProtobufField[] = [];
  while (at < bytes.length) {
    const [tag, value] = [Number(read() ?? 0), read()];
    if (tag < 8 || tag >= 2 ** 32 || value === undefined || fields.length === MAX_FIELDS) return undefined;
    const number = Math.floor(tag / 8);
    if (tag % 8 === 0) fields.push({ number, value });
    else if (tag % 8 !== DELIMITED || value > bytes.length - at) return undefined;
    else fields.push({ number, value: bytes.subarray(at, (at += Number(value))) });
  }
  return fields;
}

/** The shortest items are the ones that cost most memory for their size. */
function flood({ number, value }: ProtobufField, random: FuzzRandom): Buffer {
  const item = encodeField({ number, value: random.pick([value, Buffer.alloc(0), Buffer.of(1), Buffer.of(8, 1)]) });
  return repeated(item, repeatsOf(random, item.length));
}

function mutateField(field: ProtobufField, random: FuzzRandom, donor: Buffer): Buffer {
  const { number, value } = field;
  const holding = (other: ProtobufField['value']) => encodeField({ number, value: other });
  if (typeof value === 'bigint' && !random.oneIn(4)) return holding(random.pick([...EDGE_NUMBERS, value + 1n]));
  if (typeof value !== 'bigint' && !random.oneIn(4)) {
    const twin = fieldsOf(donor)?.find((each) => each.number === number)?.value;
    return holding(mutateProtobuf(value, random, Buffer.isBuffer(twin) ? twin : donor));
  }
  return random.pick([
    () => flood(field, random),
    () => holding(Buffer.alloc(random.pick([0, 0, 1, 20, 31, 32, 33, 64, 65, 65_537]), random.below(256))),
    () => holding(random.pick(EDGE_NUMBERS)),
    () => encodeField({ number: 1 + random.below(16), value }),
    () => Buffer.concat([encodeField(field), encodeField({ number: number + 1, value: random.pick(EDGE_NUMBERS) })]),
    () => Buffer.concat([varint(number * 8 + DELIMITED), varint(random.pick(EDGE_NUMBERS))]),
    () => repeated(varint(number * 8 + random.below(8)), repeatsOf(random, 2)),
  ])();
}

export const mutateProtobuf: Mutator = (input, random, donor) => {
  const fields = fieldsOf(input);
  if (!fields?.length || random.oneIn(30)) return mutateBytes(input, random, donor);
  const at = random.below(fields.length);
  const pieces = fields.map(encodeField);
  if (random.oneIn(10))
    return Buffer.concat(mutatePieces(pieces, random, fieldsOf(donor)?.map(encodeField) ?? [], mutateBytes));
  return Buffer.concat(pieces.with(at, mutateField(fields[at]!, random, donor)));
};
