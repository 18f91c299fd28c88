import protobuf from 'protobufjs';

/** How the generated code declares, writes and reads one value of a field. */
export interface ValueCode {
  type: string;
  wireType: number;
  /** Whether the value is length-prefixed and can be absent. */
  nested: boolean;
  /** An expression for the default value. A oneof has none. */
  zero?: string;
  write(value: string): string;
  read(into?: string): string;
}

const SCALARS: Record<string, [type: string, zero: string, wireType: number]> = {
  bool: ['boolean', 'false', 0],
  lowByte: ['number', '0', 0],
  int32: ['number', '0', 0],
  uint32: ['number', '0', 0],
  int64: ['bigint', '0n', 0],
  uint64: ['bigint', '0n', 0],
  int64Number: ['number', '0', 0],
  uint64Number: ['number', '0', 0],
  sfixed64Number: ['number', '0', 1],
  string: ['string', "''", 2],
  bytes: ['Buffer', 'EMPTY', 2],
};

const TIMES: Record<string, [name: string, zero: string]> = {
  'google.protobuf.Timestamp': ['Timestamp', 'ZERO_TIME'],
  'google.protobuf.Duration': ['Duration', '0n'],
};

export const isAlways = (field: protobuf.Field): boolean => field.getOption('(always)') === true;

/** A message that is one oneof becomes a union of `{ kind, value }`. */
export function isUnion(type: protobuf.Type): boolean {
  if (type.oneofsArray.length === 0) return false;
  if (type.oneofsArray[0]?.fieldsArray.length === type.fieldsArray.length) return true;
  throw new Error(`${type.fullName}: a oneof must be the whole message`);
}

function scalar(field: protobuf.Field, method: string): ValueCode {
  const known = SCALARS[method];
  if (!known) throw new Error(`${field.fullName}: the type ${field.type} is not supported`);
  const [type, zero, wireType] = known;
  const read = () => `r.${method}()`;
  return { type, zero, wireType, nested: false, write: (value) => `w.${method}(${value})`, read };
}

function nested(type: string, name: string, prefix: string, zero: string | undefined): ValueCode {
  return {
    type,
    zero,
    wireType: 2,
    nested: true,
    write: (value) => `w.nested(${prefix}write${name}, ${value})`,
    read: (into) => `r.nested(${prefix}read${name}${into ? `, ${into}` : ''})`,
  };
}

export function valueCode(field: protobuf.Field): ValueCode {
  const time = TIMES[field.type];
  if (time) return nested('bigint', time[0], '', time[1]);
  const target = field.resolvedType;
  if (!target) return scalar(field, field.type + (field.getOption('jstype') === 'JS_NUMBER' ? 'Number' : ''));
  // An enum stays a number, since a peer can send a value that it doesn't list.
  if (target instanceof protobuf.Enum) return scalar(field, field.getOption('(low_byte)') ? 'lowByte' : 'int32');
  const prefix = target.parent === field.parent?.parent ? '' : `${target.parent?.name}.`;
  const zero = isUnion(target) ? undefined : `${prefix}create${target.name}()`;
  return nested(prefix + target.name, target.name, prefix, zero);
}
