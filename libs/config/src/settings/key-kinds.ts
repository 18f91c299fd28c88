import path from 'node:path';
import { parseDurationMs } from './duration.ts';

/** A value as config.toml spells it. */
export type TomlValue = string | number | boolean | string[];

export interface KeyOptions {
  /** The name in config.toml, where it is not the field's name in snake case without `Ms`. */
  name?: string;
  /** Why the key changes nothing in Encke. Whoever sets it to other than the default is told so. */
  noEffect?: string;
  /** The value may hold a password or token, so it is left out of what is shown to others. */
  isSecret?: boolean;
}

/**
 * Is called for a doubtful value that CometBFT accepts, with what Encke does about it. It warns, or throws to refuse.
 */
export type Tolerate = (problem: string, outcome: string) => void;

export const refuse: Tolerate = (problem) => {
  throw new Error(problem);
};

type ParseValue<T> = (value: unknown, home: string, tolerate: Tolerate) => T;

/** One setting. */
export class Key<T> {
  constructor(
    /** What a value is called in help and documentation. */
    readonly form: string,
    readonly fallback: TomlValue,
    readonly help: string,
    private readonly parse: ParseValue<T>,
    readonly options: KeyOptions = {},
  ) {}

  get explanation(): string {
    return this.options.noEffect ? `${this.help} No effect: ${this.options.noEffect}.` : this.help;
  }

  /** Takes a TOML value, or the text of a flag or variable, and throws if it does not fit. */
  read(value: unknown, home: string, tolerate = refuse): T {
    return this.parse(value, home, tolerate);
  }

  with(options: KeyOptions): Key<T> {
    return new Key(this.form, this.fallback, this.help, this.parse, { ...this.options, ...options });
  }

  /** `check` throws to refuse a value. */
  checked(check: (value: T) => unknown): Key<T> {
    return this.adjusted((value) => {
      check(value);
      return value;
    });
  }

  adjusted(adjust: (value: T, tolerate: Tolerate, home: string) => T): Key<T> {
    const parse: ParseValue<T> = (spelled, home, tolerate) =>
      adjust(this.parse(spelled, home, tolerate), tolerate, home);
    return new Key(this.form, this.fallback, this.help, parse, this.options);
  }
}

/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;
/** A whole number of hours, which leaves room for the margins that are added to some waits. */
const LONGEST_WAIT_MS = 596 * 3_600_000;

function readText(value: unknown): string {
  // Tendermint 0.35 wrote tx_index.indexer as a list, and such files are still copied.
  if (Array.isArray(value) && value.length === 1) return readText(value[0]);
  if (typeof value === 'string') return value;
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') return String(value);
  throw new Error('it takes a single value, not a list, table or date');
}

export function text(fallback: string, help: string): Key<string> {
  return new Key('text', fallback, help, readText);
}

/** An empty path stays empty: it turns its feature off. */
export function file(fallback: string, help: string, base = '.'): Key<string> {
  return new Key('path', fallback, help, (value, home) => readText(value) && path.resolve(home, base, readText(value)));
}

export function toggle(fallback: boolean, help: string): Key<boolean> {
  return new Key('boolean', fallback, help, (value) => {
    if (typeof value === 'number' || typeof value === 'bigint') return Number(value) !== 0;
    const word = readText(value);
    if (!/^(true|t|1|false|f|0|)$/i.test(word)) throw new Error(`"${word}" is neither true nor false`);
    return /^[t1]/i.test(word);
  });
}

/** Go's ParseInt with the base taken from a prefix, which CometBFT applies to numbers in quotes. */
function parseInteger(text: string, tolerate: Tolerate): number {
  const [, sign, digits = ''] = /^([+-]?)(.*)$/s.exec(text.replace(/(?<=\w)_(?=[\da-f])/gi, '')) ?? [];
  if (!/^(\d+|0x[\da-f]+|0o[0-7]+|0b[01]+)$/i.test(digits)) return NaN;
  const size = Number(/^0[0-7]+$/.test(digits) ? `0o${digits}` : digits);
  if (size !== Number(digits)) tolerate(`"${text}" has a leading zero`, `it is read as octal, ${size}, as by CometBFT`);
  return sign === '-' ? 0 - size : size;
}

function readInteger(value: unknown, tolerate: Tolerate): number {
  if (typeof value !== 'number' && typeof value !== 'boolean' && value !== '') {
    return parseInteger(readText(value).trim(), tolerate);
  }
  const whole = Math.trunc(Number(value));
  if (whole !== value) tolerate(`"${value}" is not a whole number`, `it is read as ${whole}, as by CometBFT`);
  return whole;
}

export function count(fallback: number, help: string, least = 0): Key<number> {
  return new Key('number', fallback, help, (value, _, tolerate) => {
    const number = readInteger(value, tolerate);
    if (!(number >= least)) throw new Error(`"${readText(value)}" is not a whole number of ${least} or more`);
    // Operators write the largest int64 to mean "no limit".
    return Math.min(number, Number.MAX_SAFE_INTEGER);
  });
}

/** A length of time that is only compared with others. */
export function period(fallback: string, help: string): Key<number> {
  return new Key('duration', fallback, help, (value, _, tolerate) => {
    const isBare = typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean';
    if (!isBare || !(Number(value) >= 0)) return parseDurationMs(readText(value).trim());
    const nanoseconds = Math.trunc(Number(value));
    if (value !== 0) tolerate(`"${value}" is not a duration with a unit`, 'it is read as nanoseconds, as by CometBFT');
    return nanoseconds / 1e6;
  });
}

/** A length of time that a timer waits for. */
export function timer(fallback: string, help: string): Key<number> {
  return period(fallback, help).adjusted((ms, tolerate) => {
    if (ms <= MAX_TIMER_MS) return ms;
    tolerate('the longest wait that Encke can time is 596h', 'that is used');
    return LONGEST_WAIT_MS;
  });
}

/** Takes an array or comma-separated text. The fallback shows which of the two CometBFT writes. */
export function list(fallback: string | string[], help: string): Key<string[]> {
  return new Key('list', fallback, help, (value) =>
    (Array.isArray(value) ? value.map(readText) : readText(value).split(','))
      .map((item) => item.trim())
      .filter((item) => item !== ''),
  );
}

/** The first choice is the default, and empty text stands for it. */
export function oneOf<const Choice extends string>(choices: [Choice, ...Choice[]], help: string): Key<Choice> {
  return new Key(choices.join('|'), choices[0], help, (value) => {
    const word = readText(value) || choices[0];
    const choice = choices.find((each) => each === word);
    if (choice === undefined) throw new Error(`"${word}" is not one of ${choices.join(', ')}`);
    return choice;
  });
}
