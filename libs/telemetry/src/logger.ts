import { type LogLevel, LEVELS, parseLogLevel } from './log-level.ts';
import { writeToStdout } from './stdout.ts';

/** Values are formatted only if the line is written: bytes as hex, an error as its message. */
export type LogFields = Record<string, unknown>;
export type Logger = Record<Exclude<LogLevel, 'none'>, (message: string, fields?: LogFields) => void>;

export interface LogSettings {
  logLevel: string;
  logFormat: 'plain' | 'json';
}

/** The names under which CometBFT's and Tendermint's `log_level` know a module. */
const OTHER_NAMES: Record<string, string[] | undefined> = {
  abci: ['proxy', 'abci-client'],
  blocksync: ['blockchain'],
  rpc: ['rpc-server'],
};

/** Addresses of databases and RPC servers can hold a password, and others' error messages quote them. */
function withoutPasswords(text: string): string {
  return text
    .replace(/(:\/\/[^\s:/@]*:)[^\s/]*@/g, '$1***@')
    .replace(/(password\s*=\s*)('(?:[^'\\]|\\.)*'|[^\s&]+)/gi, '$1***');
}

function printable(value: unknown): unknown {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex').toUpperCase();
  if (value instanceof Error) return withoutPasswords(value.message);
  if (typeof value === 'string') return withoutPasswords(value);
  return typeof value === 'bigint' ? String(value) : value;
}

/** JSON in which no character can end a line or steer a terminal. */
function toJson(value: unknown): string {
  const json = JSON.stringify(value, function (this: LogFields, key: string) {
    return printable(this[key]);
  });
  return json.replace(
    /[\u007f-\u009f\u2028-\u202e]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function plainLine(level: LogLevel, message: string, fields: LogFields): string {
  const time = new Date().toISOString().replace('T', '|').slice(0, -1);
  const pairs = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${toJson(value).replace(/^"([^\s"\\=]+)"$/, '$1')}`);
  return `${level.charAt(0).toUpperCase()}[${time}] ${withoutPasswords(message)
    .replace(/\p{Cc}/gu, ' ')
    .padEnd(44)} ${pairs.join(' ')}`;
}

function jsonLine(level: LogLevel, message: string, fields: LogFields): string {
  return toJson({ level, ts: new Date().toISOString(), _msg: message, ...fields });
}

/** Text from peers, clients and apps belongs in fields, where it is quoted. */
export function createLogger(settings: LogSettings, module: string, write = writeToStdout): Logger {
  const levels = parseLogLevel(settings.logLevel);
  const name = [module, ...(OTHER_NAMES[module] ?? [])].find((each) => levels.has(each)) ?? '*';
  const lowest = LEVELS.indexOf(levels.get(name) ?? 'info');
  const format = settings.logFormat === 'json' ? jsonLine : plainLine;
  const method = (level: LogLevel) =>
    LEVELS.indexOf(level) < lowest
      ? () => {}
      : (message: string, fields?: LogFields) => write(`${format(level, message, { module, ...fields })}\n`);
  return { debug: method('debug'), info: method('info'), warn: method('warn'), error: method('error') };
}
