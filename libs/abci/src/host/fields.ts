import { EMPTY } from '@encke/proto';

// Each function checks one field of an app's answer and fills in its default. An app in plain JavaScript can return
// anything, and what it returns is hashed and stored, so a wrong type must fail here, under the field's name.

function refuse(name: string, wanted: string, value: unknown): never {
  const got = typeof value === 'number' || typeof value === 'bigint' ? value : `of type ${typeof value}`;
  throw new TypeError(`${name} must be ${wanted}, but is ${value === null ? 'null' : got}`);
}

export function text(value: string | undefined, name: string): string {
  return typeof value === 'string' ? value : value === undefined ? '' : refuse(name, 'a string', value);
}

export function flag(value: boolean | undefined, name: string): boolean {
  return typeof value === 'boolean' ? value : value === undefined ? false : refuse(name, 'a boolean', value);
}

export function bytes(value: Uint8Array | undefined, name: string): Buffer {
  if (value === undefined) return EMPTY;
  if (Buffer.isBuffer(value)) return value;
  if (!(value instanceof Uint8Array)) refuse(name, 'a Buffer or Uint8Array', value);
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
}

export function uint32(value: number | undefined, name: string): number {
  if (value === undefined) return 0;
  return typeof value === 'number' && value >>> 0 === value ? value : refuse(name, 'from 0 to 4294967295', value);
}

export function integer(value: number | undefined, name: string): number {
  if (value === undefined) return 0;
  return Number.isSafeInteger(value) ? value : refuse(name, 'an integer of type number', value);
}

export function int64(value: bigint | number | undefined, name: string): bigint {
  if (value === undefined) return 0n;
  if (typeof value === 'bigint' && BigInt.asIntN(64, value) === value) return value;
  return Number.isSafeInteger(value) ? BigInt(value) : refuse(name, 'a 64-bit integer', value);
}

export function list<T, U>(value: readonly T[] | undefined, name: string, item: (value: T, name: string) => U): U[] {
  if (value === undefined) return [];
  const isArray: boolean = Array.isArray(value);
  return isArray ? value.map((each) => item(each, name)) : refuse(name, 'an array', value);
}

/** Without this check, `return false` or `return 1` would read as an answer with every default, which is success. */
export function record<T extends object>(value: T, name: string): T {
  const isRecord = typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
  return isRecord ? value : refuse(name, 'an object with named fields', value);
}
