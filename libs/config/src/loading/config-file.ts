import { isUtf8 } from 'node:buffer';
import { parse, TomlError } from 'smol-toml';
import { listSettings } from '../settings/config.ts';
import { writeDurably } from '../files/durable-file.ts';
import { readLines } from '../files/text-file.ts';

/** A value that somebody gave for a key, in a file, a variable or a flag. */
export interface GivenValue {
  name: string;
  value: unknown;
  /** Where it was given, as the start of an error or warning. */
  origin: string;
  isFlag?: boolean;
}

const MAX_CONFIG_BYTES = 4 << 20;
/** Each key, list and table costs some hundred bytes of memory, but can take as few as two in the file. */
const MAX_ITEMS = 20_000;
const DEEP_KEY = /^(?!\s*#).*?(\.[^.,]*(?=\.)){99}/;

function readText(file: string): string[] {
  return readLines(file, MAX_CONFIG_BYTES).map((bytes, index) => {
    if (isUtf8(bytes) || /^\s*#/.test(bytes.toString('latin1'))) return bytes.toString();
    throw new Error(`${file}, line ${index + 1}: the text is not UTF-8; save the file as UTF-8`);
  });
}

/** The key that each line sets, if any. The TOML parser keeps no positions, and messages should name the line. */
function keysByLine(lines: string[]): (string | undefined)[] {
  let section = '';
  return lines.map((line) => {
    const bare = line.replace(/["'\s]/g, '');
    const header = /^\[([\w.-]+)\]/.exec(bare)?.[1];
    if (header) section = `${header}.`;
    const key = /^([\w.-]+)=/.exec(bare)?.[1];
    return key && section + key;
  });
}

function flatten(table: object, prefix: string): [string, unknown][] {
  return Object.entries(table).flatMap(([key, value]: [string, unknown]) => {
    const isTable = typeof value === 'object' && value && !Array.isArray(value) && !(value instanceof Date);
    return isTable ? flatten(value, `${prefix}${key}.`) : [[prefix + key, value]];
  });
}

function checkShape(file: string, lines: string[]): void {
  let items = 0;
  for (const [index, line] of lines.entries()) {
    items += line.split(/[=[{]/, MAX_ITEMS + 2).length - 1;
    if (items > MAX_ITEMS)
      throw new Error(`${file}, line ${index + 1}: there are over ${MAX_ITEMS} keys, lists and tables`);
    if (DEEP_KEY.test(line)) throw new Error(`${file}, line ${index + 1}: a name has over 100 parts`);
  }
}

export function readConfigFile(file: string): GivenValue[] {
  const lines = readText(file);
  checkShape(file, lines);
  const keys = keysByLine(lines);
  const originOf = (line: number, key?: string) => `${file}${line ? `, line ${line}` : ''}${key ? `, key ${key}` : ''}`;
  try {
    const table = parse(lines.join('\n'), { integersAsBigInt: 'asNeeded' });
    return flatten(table, '').map(([name, value]) => ({ name, value, origin: originOf(keys.indexOf(name) + 1, name) }));
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The rest of the parser's message quotes nearby lines, which may hold a database password.
    const [problem] = error.message.split('\n');
    // eslint-disable-next-line preserve-caught-error
    throw new Error(`${originOf(error.line, keys[error.line - 1])}: ${problem}`);
  }
}

const asText = (value: unknown) => String(value);

function toToml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(toToml).join(', ')}]`;
  return typeof value === 'string' ? JSON.stringify(value).replaceAll('\x7f', '\\u007f') : String(value);
}

/** A config.toml with every key and its explanation. `values` are spelled as in the file or as flags. */
export function configText(values: Record<string, unknown>): string {
  const lines = [
    '# Settings of an Encke node. Relative paths start at the home folder.',
    '# A flag such as --rpc.laddr, or a variable such as CMT_RPC_LADDR, overrides its key here.',
  ];
  let section = '';
  for (const { name, key } of listSettings()) {
    const dot = name.lastIndexOf('.');
    if (dot > 0 && name.slice(0, dot) !== section) lines.push('', `[${(section = name.slice(0, dot))}]`);
    const given = values[name] ?? key.fallback;
    // A flag's value is text. Where the file has a number, boolean or array, it gets one.
    const value = typeof key.fallback === 'string' ? asText(given) : key.read(given, '');
    lines.push('', `# ${key.explanation}`, `${name.slice(dot + 1)} = ${toToml(value)}`);
  }
  return `${lines.join('\n')}\n`;
}

export function writeConfigFile(file: string, values: Record<string, unknown> = {}): void {
  writeDurably(file, configText(values));
}
