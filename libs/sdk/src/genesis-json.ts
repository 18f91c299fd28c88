// Reads a module's part of app_state. A misspelled key is an error, since it would start a chain without those coins.
import { isJsonObject } from '@encke/chain-json';
import { messageOf, quote } from './errors.ts';

export function fieldsOf<Key extends string>(json: unknown, ...keys: Key[]): Partial<Record<Key, unknown>> {
  if (!isJsonObject(json)) throw new Error(`expected an object with ${keys.join(', ')}`);
  const stray = Object.keys(json).find((key) => !keys.includes(key as Key));
  if (stray !== undefined) throw new Error(`the key ${quote(stray)} is not one of ${keys.join(', ')}`);
  return json as Partial<Record<Key, unknown>>;
}

/** Reads each item of a list that may be absent, and names the one that is wrong. */
export function eachOf<T>(name: string, json: unknown, read: (item: unknown) => T): T[] {
  if (json !== undefined && !Array.isArray(json)) throw new Error(`${name} must be a list`);
  return ((json ?? []) as unknown[]).map((item, index) => {
    try {
      return read(item);
    } catch (cause) {
      throw new Error(`${name}[${index}]: ${messageOf(cause)}`, { cause });
    }
  });
}
