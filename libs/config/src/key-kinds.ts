import path from 'node:path';
import { parseDurationMs } from './duration.ts';

/** A value as config.toml spells it. */
export type Spelled = string | number | boolean | string[];

export interface KeyOptions {
  /** The name in config.toml, where it is not the field's name in snake case without `Ms`. */
  name?: string;
  /** Why the key changes nothing in Encke. Whoever sets it to other than the default is told so. */
  noEffect?: string;
  /** The value may hold a password or token, so it is left out of what is shown to others. */
  isSecret?: boolean;
}

/** One setting. `read` takes a TOML value, or the text of a flag or variable, and throws if it does not fit. */
export class Key<T> {
  constructor(
    /** What a value is called in help and documentation. */
    readonly form: string,
    readonly fallback: Spelled,
    readonly help: string,
    readonly read: (value: unknown, home: string) => T,
    readonly options: KeyOptions = {},
  ) {}

  get explanation(): string {
    return this.options.noEffect ? `${this.help} No effect: ${this.options.noEffect}.` : this.help;
  }

  with(options: KeyOptions): Key<T> {
    return new Key(this.form, this.fallback, this.help, this.read, { ...this.options, ...options });
  }

  /** `check` throws to refuse a value. */
  checked(check: (value: T) => unknown): Key<T> {
    const read = (spelled: unknown, home: string) => {
      const value = this.read(spelled, home);
      check(value);
      return value;
    };
    return new Key(this.form, this.fallback, this.help, read, this.options);
  }
}

/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

function readText(value: unknown): string {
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
    const word = readText(value);
    if (!/^(true|t|1|false|f|0)$/i.test(word)) throw new Error(`"${word}" is neither true nor false`);
    return /^[t1]/i.test(word);
  });
}

export function count(fallback: number, help: string, least = 0): Key<number> {
  return new Key('number', fallback, help, (value) => {
    const digits = readText(value).trim();
    if (!/^[+-]?\d+$/.test(digits) || Number(digits) < least) {
      throw new Error(`"${digits}" is not a whole number of ${least} or more`);
    }
    // Operators write the largest int64 to mean "no limit".
    return Math.min(Number(digits), Number.MAX_SAFE_INTEGER);
  });
}

/** A length of time that is only compared with others. */
export function period(fallback: string, help: string): Key<number> {
  return new Key('duration', fallback, help, (value) => parseDurationMs(readText(value).trim()));
}

/** A length of time that a timer waits for. */
export function timer(fallback: string, help: string): Key<number> {
  return period(fallback, help).checked((ms) => {
    if (ms > MAX_TIMER_MS) throw new Error('the longest wait that Encke can time is 596h');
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
