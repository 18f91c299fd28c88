import { Invalid } from '@encke/chain';
import * as json from '@encke/chain-json';
import { RpcError } from './envelope.ts';

/** A kind of parameter. A URI spells some values differently, so its text is first put into the JSON spelling. */
export interface Param<T> {
  /** The JSON Schema type of the JSON-RPC spelling. */
  readonly type: 'integer' | 'boolean' | 'string' | 'array' | 'object';
  fromJson(this: void, value: unknown): T;
  uriToJson(this: void, text: string): unknown;
}

export type ParamSpecs = Record<string, Param<unknown>>;
/** Any parameter may be left out or be null. */
export type RouteArgs<P extends ParamSpecs> = { [Name in keyof P]?: P[Name] extends Param<infer T> ? T : never };

const isQuoted = (text: string) => text.startsWith('"');
const hasHexPrefix = (text: string) => /^0x/i.test(text);

function parseUriJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw error instanceof SyntaxError ? new Invalid(`the value is not JSON: ${error.message}`) : error;
  }
}

const unquoted = (text: string) => (isQuoted(text) ? json.text.fromJson(parseUriJson(text)) : text);

function uriBytes(text: string): Buffer {
  if (hasHexPrefix(text)) return json.hex.fromJson(text.slice(2));
  if (isQuoted(text)) return Buffer.from(unquoted(text));
  throw new Invalid('the value must be text in double quotes, or hex after 0x');
}

/** 64 hex digits can't be the base64 of 32 bytes, so either spelling is taken everywhere. */
function readHash(value: unknown): Buffer {
  const text = json.text.fromJson(value);
  if (/^0x[\da-f]*$/i.test(text)) return json.hex.fromJson(text.slice(2));
  return (/^[\da-f]*$/i.test(text) ? json.hex : json.base64).fromJson(text);
}

export const param = {
  integer: { type: 'integer', fromJson: json.int53.fromJson, uriToJson: unquoted },
  flag: {
    type: 'boolean',
    fromJson: (value) => value === 'true' || (value !== 'false' && json.flag.fromJson(value)),
    uriToJson: unquoted,
  },
  text: {
    type: 'string',
    fromJson: json.text.fromJson,
    uriToJson: (text) => (hasHexPrefix(text) ? uriBytes(text).toString() : unquoted(text)),
  },
  /** Base64 in JSON-RPC. */
  bytes: { type: 'string', fromJson: json.base64.fromJson, uriToJson: (text) => uriBytes(text).toString('base64') },
  /** Hex in JSON-RPC. */
  hexBytes: { type: 'string', fromJson: json.hex.fromJson, uriToJson: (text) => uriBytes(text).toString('hex') },
  hash: { type: 'string', fromJson: readHash, uriToJson: unquoted },
  texts: { type: 'array', fromJson: json.list(json.text).fromJson, uriToJson: parseUriJson },
  evidence: { type: 'object', fromJson: json.evidence.fromJson, uriToJson: parseUriJson },
} satisfies ParamSpecs;

function readArgs(params: ParamSpecs, valueOf: (name: string, index: number) => unknown): RouteArgs<ParamSpecs> {
  const args: RouteArgs<ParamSpecs> = {};
  let index = 0;
  for (const name in params) {
    try {
      const value = valueOf(name, index++);
      if (value !== undefined && value !== null) args[name] = params[name]!.fromJson(value);
    } catch (error) {
      throw error instanceof Invalid ? new RpcError('params', `${name}: ${error.message}`) : error;
    }
  }
  return args;
}

/** Reads JSON-RPC parameters, by name or by position. */
export function argsFromJson(params: ParamSpecs, given: unknown): RouteArgs<ParamSpecs> {
  if (json.isJsonObject(given)) return readArgs(params, (name) => given[name]);
  if (given === undefined || given === null) return {};
  if (!Array.isArray(given)) throw new RpcError('params', 'params must be an object or a list');
  const names = Object.keys(params);
  if (given.length > names.length) {
    throw new RpcError('params', `${given.length} parameters are too many for (${names.join(', ')})`);
  }
  return readArgs(params, (_, index) => given[index]);
}

export function argsFromUri(params: ParamSpecs, given: URLSearchParams): RouteArgs<ParamSpecs> {
  return readArgs(params, (name) => {
    const text = given.get(name);
    return text ? params[name]!.uriToJson(text) : undefined;
  });
}
