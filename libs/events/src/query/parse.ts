//   query     = all { "OR" all }
//   all       = term { "AND" term }
//   term      = "(" query ")" | condition
//   condition = tag ( "EXISTS" | "CONTAINS" string | "=" ( string | ordered ) | ( "<" | "<=" | ">" | ">=" ) ordered )
//   ordered   = number | "DATE" date | "TIME" time
import { ensure, Invalid } from '@encke/chain';
import { readDate, readNumber, readTime } from './compare.ts';
import type { Condition, Operand, Ordering, Query } from './syntax.ts';

const MAX_QUERY_BYTES = 512;
const MAX_QUERY_DEPTH = 8;

function tokens(letterOrDigit: string) {
  const tagCharacter = String.raw`[${letterOrDigit}_.\-]`;
  const word = (pattern: string) => new RegExp(`(?:${pattern})(?!${tagCharacter})`, 'uy');
  return {
    space: /\s*/y,
    open: /\(/y,
    close: /\)/y,
    and: word('AND'),
    or: word('OR'),
    exists: word('EXISTS'),
    contains: word('CONTAINS'),
    date: word('DATE'),
    time: word('TIME'),
    tag: word(String.raw`(?!\d)[${letterOrDigit}_]${tagCharacter}*`),
    equals: /=/y,
    ordering: /[<>]=?/y,
    string: /'[^']*'/y,
    number: /\d+(?:\.\d*)?/y,
    instant: /[\d\-T:.+Z]+/y,
  };
}

const ASCII_TOKENS = tokens('A-Za-z0-9');
/** Patterns over all of Unicode take milliseconds to compile, and few queries need them. */
let unicodeTokens: typeof ASCII_TOKENS | undefined;

class Parser {
  private offset = 0;

  constructor(
    private readonly text: string,
    private readonly tokens: typeof ASCII_TOKENS,
  ) {}

  whole(): Query {
    const query = this.any(0);
    return this.offset === this.text.length ? query : this.expected('AND, OR or the end');
  }

  private any(depth: number): Query {
    return this.junction('or', () => this.junction('and', () => this.term(depth)));
  }

  private junction(kind: 'and' | 'or', term: () => Query): Query {
    const first = term();
    const terms = [first];
    while (this.take(this.tokens[kind])) terms.push(term());
    if (terms.length === 1) return first;
    return { kind, terms: terms.flatMap((each) => (each.kind === kind ? each.terms : [each])) };
  }

  private term(depth: number): Query {
    if (!this.take(this.tokens.open)) return this.condition();
    ensure(depth < MAX_QUERY_DEPTH, `the query nests parentheses more than ${MAX_QUERY_DEPTH} deep`);
    const inner = this.any(depth + 1);
    return this.take(this.tokens.close) ? inner : this.expected('AND, OR or )');
  }

  private condition(): Condition {
    const about = { kind: 'condition', tag: this.take(this.tokens.tag) ?? this.expected('a tag') } as const;
    if (this.take(this.tokens.exists)) return { ...about, operator: 'EXISTS' };
    if (this.take(this.tokens.contains)) {
      return { ...about, operator: 'CONTAINS', operand: this.string() ?? this.expected('a string in single quotes') };
    }
    if (this.take(this.tokens.equals)) {
      const operand = this.string() ?? this.ordered();
      return {
        ...about,
        operator: '=',
        operand: operand ?? this.expected('a string in single quotes, a number, DATE or TIME'),
      };
    }
    const operator = this.take(this.tokens.ordering) ?? this.expected('=, <, <=, >, >=, CONTAINS or EXISTS');
    return {
      ...about,
      operator: operator as Ordering,
      operand: this.ordered() ?? this.expected('a number, DATE or TIME'),
    };
  }

  private string(): Extract<Operand, { type: 'string' }> | undefined {
    const quoted = this.take(this.tokens.string);
    return quoted === undefined ? undefined : { type: 'string', value: quoted.slice(1, -1) };
  }

  private ordered(): Exclude<Operand, { type: 'string' }> | undefined {
    if (this.take(this.tokens.date))
      return { type: 'date', value: this.instant(readDate, 'a date such as 2024-02-29') };
    if (this.take(this.tokens.time)) return { type: 'time', value: this.instant(readTime, 'an RFC 3339 time') };
    const value = readNumber(this.take(this.tokens.number) ?? '');
    return value && { type: 'number', value };
  }

  private instant(read: (text: string) => bigint | undefined, what: string): bigint {
    const start = this.offset;
    return read(this.take(this.tokens.instant) ?? '') ?? this.expected(what, start);
  }

  /** Skips white space, then moves past the token if it is next. */
  private take(token: RegExp): string | undefined {
    this.match(this.tokens.space);
    return this.match(token);
  }

  private match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.offset;
    const found = pattern.exec(this.text)?.[0];
    this.offset += found?.length ?? 0;
    return found;
  }

  private expected(what: string, offset = this.offset): never {
    throw new Invalid(`the query needs ${what} at offset ${offset}`);
  }
}

/** Throws an Invalid that says what is wrong and where. */
export function parseQuery(text: string): Query {
  const bytes = Buffer.byteLength(text);
  ensure(bytes <= MAX_QUERY_BYTES, `the query is longer than ${MAX_QUERY_BYTES} bytes`);
  const isAscii = bytes === text.length;
  return new Parser(text, isAscii ? ASCII_TOKENS : (unicodeTokens ??= tokens(String.raw`\p{L}\p{Nd}`))).whole();
}
