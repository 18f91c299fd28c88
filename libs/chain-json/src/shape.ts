import { Invalid } from '@encke/chain';

/** How a value is spelled in JSON, in both directions. */
export interface Shape<T> {
  /** Gives plain data for `JSON.stringify`. Undefined leaves the field out of its object. */
  toJson(this: void, value: T): unknown;
  /** Takes what `JSON.parse` gave. Throws an Invalid that names the field at fault. */
  fromJson(this: void, json: unknown): T;
  /** The key of a field with this shape, where it is not the field's own name in snake case. */
  readonly key?: string;
}

class JsonFieldError extends Invalid {
  constructor(
    readonly path: string,
    readonly problem: string,
  ) {
    super(`${path.replace(/^\./, '') || 'the value'} ${problem}`);
  }
}

const SHOWN_CHARACTERS = 40;

function describe(json: unknown): string {
  if (typeof json === 'object' && json !== null) return Array.isArray(json) ? 'a list' : 'an object';
  const text = JSON.stringify(json);
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;
}

export function expected(what: string, json: unknown): never {
  throw new JsonFieldError('', json === undefined ? 'is missing' : `must be ${what}, not ${describe(json)}`);
}

/** Reads the value under a key or index, which any error then names. */
export function readAt<T>(key: string | number, shape: Pick<Shape<T>, 'fromJson'>, json: unknown): T {
  try {
    return shape.fromJson(json);
  } catch (error) {
    if (!(error instanceof JsonFieldError)) throw error;
    throw new JsonFieldError(`${typeof key === 'number' ? `[${key}]` : `.${key}`}${error.path}`, error.problem);
  }
}

export const isAbsent = (json: unknown): json is null | undefined => json === null || json === undefined;

export function isJsonObject(json: unknown): json is Record<string, unknown> {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}

/** Keys that the shape doesn't know are ignored. */
export function object<T>(fields: { [Name in keyof Required<T>]: Shape<T[Name]> }): Shape<T> {
  const entries = Object.entries<Shape<unknown>>(fields).map(([name, shape]) => ({
    name: name as keyof T & string,
    key: shape.key ?? name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`),
    shape,
  }));
  return {
    toJson(value) {
      const json: Record<string, unknown> = {};
      for (const { name, key, shape } of entries) {
        const field = shape.toJson(value[name]);
        if (field !== undefined) json[key] = field;
      }
      return json;
    },
    fromJson(json) {
      if (!isJsonObject(json)) expected('an object', json);
      return Object.fromEntries(entries.map(({ name, key, shape }) => [name, readAt(key, shape, json[key])])) as T;
    },
  };
}

export function keyed<T>(key: string, shape: Shape<T>): Shape<T> {
  return { ...shape, key };
}

/** Go spells an empty list as null in many places, so null is read as one everywhere. */
export function list<T>(item: Shape<T>): Shape<T[]> {
  return {
    toJson: (values) => values.map((value) => item.toJson(value)),
    fromJson(json) {
      if (isAbsent(json)) return [];
      if (!Array.isArray(json)) expected('a list', json);
      return json.map((each, index) => readAt(index, item, each));
    },
  };
}

/** Reads null, or a missing field, as `fallback`. */
export function orElse<T>(shape: Shape<T>, fallback: T): Shape<T> {
  return { ...shape, fromJson: (json) => (isAbsent(json) ? fallback : shape.fromJson(json)) };
}

/** Reads null, or a missing field, as an object without keys. Go leaves out a struct of zeros in some releases. */
export function orEmpty<T>(shape: Shape<T>): Shape<T> {
  return { ...shape, fromJson: (json) => shape.fromJson(json ?? {}) };
}

/** Reads a key that is absent from the name that it has in another release. */
export function withAliases<T>(aliases: Record<string, string>, shape: Shape<T>): Shape<T> {
  return {
    ...shape,
    fromJson(json) {
      if (!isJsonObject(json)) return shape.fromJson(json);
      const found = Object.entries(aliases).map(([key, alias]) => [key, json[key] ?? json[alias]] as const);
      return shape.fromJson({ ...json, ...Object.fromEntries(found) });
    },
  };
}

/** Undefined is spelled null. */
export function nullable<T>(shape: Shape<T>): Shape<T | undefined> {
  return {
    toJson: (value) => (value === undefined ? null : shape.toJson(value)),
    fromJson: (json) => (isAbsent(json) ? undefined : shape.fromJson(json)),
  };
}

/** Undefined is left out. */
export function optional<T>(shape: Shape<T>): Shape<T | undefined> {
  return { ...nullable(shape), toJson: (value) => (value === undefined ? undefined : shape.toJson(value)) };
}

export function nullIfEmpty<T extends { length: number }>(shape: Shape<T>): Shape<T> {
  return { ...shape, toJson: (value) => (value.length === 0 ? null : shape.toJson(value)) };
}

export function omitIfEmpty<T extends { length: number }>(shape: Shape<T>): Shape<T> {
  return { ...shape, toJson: (value) => (value.length === 0 ? undefined : shape.toJson(value)) };
}

export function omitIf<T>(zero: NoInfer<T>, shape: Shape<T>): Shape<T> {
  return { ...orElse(shape, zero), toJson: (value) => (value === zero ? undefined : shape.toJson(value)) };
}

/** The value as the only field of an object. */
export function under<T>(key: string, shape: Shape<T>): Shape<T> {
  return {
    toJson: (value) => ({ [key]: shape.toJson(value) }),
    fromJson: (json) => (isJsonObject(json) ? readAt(key, shape, json[key]) : expected('an object', json)),
  };
}

/** A oneof, spelled `{ type, value }`. Each kind has its type name and its shape. */
export function tagged<T extends { kind: string; value: unknown }>(kinds: {
  [Kind in T['kind']]: [type: string, shape: Shape<Extract<T, { kind: Kind }>['value']>];
}): Shape<T> {
  const entries = Object.entries<[string, Shape<unknown>]>(kinds);
  const byType = {
    fromJson: (json: unknown) =>
      entries.find(([, [type]]) => type === json) ?? expected(entries.map(([, [type]]) => type).join(' or '), json),
  };
  return {
    toJson({ kind, value }) {
      const [type, shape] = kinds[kind as T['kind']] as [string, Shape<unknown>];
      return { type, value: shape.toJson(value) };
    },
    fromJson(json) {
      if (!isJsonObject(json)) expected('an object', json);
      const [kind, [, shape]] = readAt('type', byType, json.type);
      return { kind, value: readAt('value', shape, json.value) } as T;
    },
  };
}
