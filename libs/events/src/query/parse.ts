//   query     = all { "OR" all }
//   all       = term { "AND" term }
//   term      = "(" query ")" | condition
//   condition = tag ( "EXISTS" | "CONTAINS" string | "=" ( string | ordered ) | ( "<" | "<=" | ">" | ">=" ) ordered )
//   tag       = name { "<" types ">" [ name ] } | any text in double quotes
//   ordered   = number | "DATE" date | "TIME" time
import { ensure, Invalid } from '@encke/chain';
import { readDate, readNumber, readTime } from './compare.ts';
import type { Condition, Operand, Ordering, Query } from './syntax.ts';

const MAX_QUERY_BYTES = 512;
const MAX_QUERY_DEPTH = 8;

/** Without `!`, `*` and the like, so that `a.b!=5` and `a.*=5` are errors and not searches for an odd tag. */
const TAG_CHARACTER = String.raw`(?:[\w.:/@#$%+[\]-]|[^\0-\x7f\s])`;
const NUMBER = String.raw`\d+(?:\.\d*)?`;
const word = (pattern: string) => `(?:${pattern})(?!${TAG_CHARACTER})`;
const sticky = (pattern: string) => new RegExp(pattern, 'y');

const TOKENS = {
  space: /\s*/y,
  open: /\(/y,
  close: /\)/y,
  and: sticky(word('AND')),
  or: sticky(word('OR')),
  exists: sticky(word('EXISTS')),
  contains: sticky(word('CONTAINS')),
  date: sticky(word('DATE')),
  time: sticky(word('TIME')),
  name: sticky(`${TAG_CHARACTER}+`),
  /** A `<` that a whole operand follows is a comparison, as in `a.n<5 AND a.m>3`. */
  typesOpen: sticky(String.raw`<(?!\s*(?:${word('DATE|TIME')}|${NUMBER}\s*(?:${word('AND|OR')}|\)|$)))`),
  typesPart: sticky(`(?:${TAG_CHARACTER}|[, ])+|[<>]`),
  quotedTag: /"(?:[^"\\]|\\["\\])+"/y,
  equals: /=/y,
  ordering: /[<>]=?/y,
  string: /'[^']*'/y,
  number: sticky(NUMBER),
  instant: /[\d\-T:.+Z]+/y,
};

class QueryParser {
  private offset = 0;

  constructor(private readonly text: string) {}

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
    while (this.take(TOKENS[kind])) terms.push(term());
    if (terms.length === 1) return first;
    return { kind, terms: terms.flatMap((each) => (each.kind === kind ? each.terms : [each])) };
  }

  private term(depth: number): Query {
    if (!this.take(TOKENS.open)) return this.condition();
    ensure(depth < MAX_QUERY_DEPTH, `the query nests parentheses more than ${MAX_QUERY_DEPTH} deep`);
    const inner = this.any(depth + 1);
    return this.take(TOKENS.close) ? inner : this.expected('AND, OR or )');
  }

  private condition(): Condition {
    const about = { kind: 'condition', tag: this.tag() } as const;
    if (this.take(TOKENS.exists)) return { ...about, operator: 'EXISTS' };
    if (this.take(TOKENS.contains)) {
      return { ...about, operator: 'CONTAINS', operand: this.string() ?? this.expected('a string in single quotes') };
    }
    if (this.take(TOKENS.equals)) {
      const operand = this.string() ?? this.ordered();
      return {
        ...about,
        operator: '=',
        operand: operand ?? this.expected('a string in single quotes, a number, DATE or TIME'),
      };
    }
    const operator = this.take(TOKENS.ordering) ?? this.expected('=, <, <=, >, >=, CONTAINS or EXISTS');
    return {
      ...about,
      operator: operator as Ordering,
      operand: this.ordered() ?? this.expected('a number, DATE or TIME'),
    };
  }

  private tag(): string {
    const quoted = this.take(TOKENS.quotedTag);
    if (quoted) return quoted.slice(1, -1).replace(/\\(.)/g, '$1');
    const start = this.offset;
    if (!this.match(TOKENS.name)) this.expected('a tag');
    while (this.typeArguments()) this.match(TOKENS.name);
    return this.text.slice(start, this.offset);
  }

  /** Moves past balanced angle brackets, as in Move's `0x1::pool::Swap<0x1::a::A, vector<u8>>`, if they are next. */
  private typeArguments(): boolean {
    const start = this.offset;
    let depth = this.match(TOKENS.typesOpen) ? 1 : 0;
    for (let part; depth > 0 && (part = this.match(TOKENS.typesPart));) {
      if (part === '<') depth++;
      if (part === '>' && --depth === 0) return true;
    }
    this.offset = start;
    return false;
  }

  private string(): Extract<Operand, { type: 'string' }> | undefined {
    const quoted = this.take(TOKENS.string);
    return quoted === undefined ? undefined : { type: 'string', value: quoted.slice(1, -1) };
  }

  private ordered(): Exclude<Operand, { type: 'string' }> | undefined {
    if (this.take(TOKENS.date)) return { type: 'date', value: this.instant(readDate, 'a date such as 2024-02-29') };
    if (this.take(TOKENS.time)) return { type: 'time', value: this.instant(readTime, 'an RFC 3339 time') };
    const value = readNumber(this.take(TOKENS.number) ?? '');
    return value && { type: 'number', value };
  }

  private instant(read: (text: string) => bigint | undefined, what: string): bigint {
    const start = this.offset;
    return read(this.take(TOKENS.instant) ?? '') ?? this.expected(what, start);
  }

  /** Skips white space, then moves past the token if it is next. */
  private take(token: RegExp): string | undefined {
    this.match(TOKENS.space);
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
  ensure(Buffer.byteLength(text) <= MAX_QUERY_BYTES, `the query is longer than ${MAX_QUERY_BYTES} bytes`);
  return new QueryParser(text).whole();
}
