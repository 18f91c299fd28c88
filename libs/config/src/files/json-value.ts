export type JsonContent =
  | { kind: 'object'; fields: Map<string, JsonValue> }
  | { kind: 'array'; items: JsonValue[] }
  | { kind: 'string' | 'number' | 'boolean' | 'null'; text: string }
  /** Checked but not kept. The positions count bytes of UTF-8, and `commas` lists those of trailing commas. */
  | { kind: 'skipped'; start: number; end: number; commas: number[] };

const MAX_INT64 = 2n ** 63n - 1n;

/** A value that knows its file, line and key. Its messages never quote text, which may be a secret. */
export class JsonValue {
  constructor(
    readonly place: string,
    readonly content: JsonContent,
  ) {}

  fail(problem: string): never {
    throw new Error(`${this.place}: ${problem}`);
  }

  /** Runs `work`, and adds this value's file, line and key to any error that it throws. */
  locateErrors<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      return this.fail((error as Error).message);
    }
  }

  fields(): Map<string, JsonValue> {
    return this.content.kind === 'object' ? this.content.fields : this.fail('expected an object');
  }

  /** A null counts as absent, as it does in Go. */
  optional(name: string): JsonValue | undefined {
    const value = this.fields().get(name);
    return value?.content.kind === 'null' ? undefined : value;
  }

  required(name: string): JsonValue {
    return this.optional(name) ?? this.fail(`the key "${name}" is missing`);
  }

  items(): JsonValue[] {
    return this.content.kind === 'array' ? this.content.items : this.fail('expected a list');
  }

  text(): string {
    return this.content.kind === 'string' ? this.content.text : this.fail('expected text in quotes');
  }

  /** Takes the number quoted or bare, and exactly at any size. */
  integer(least = -MAX_INT64, most = MAX_INT64): bigint {
    const spelled = 'text' in this.content ? this.content.text.trim() : '';
    const digits = /^([+-]?\d{1,20})(\.0)?$/.exec(spelled)?.[1] ?? this.fail('expected a whole number in plain digits');
    const value = BigInt(digits);
    return value >= least && value <= most ? value : this.fail(`${value} is not from ${least} to ${most}`);
  }

  count(most = Number.MAX_SAFE_INTEGER): number {
    return Number(this.integer(0n, BigInt(most)));
  }

  hex(): Buffer {
    const digits = this.text();
    return /^([\da-f]{2})*$/i.test(digits) ? Buffer.from(digits, 'hex') : this.fail('expected pairs of hex digits');
  }

  base64(): Buffer {
    const bytes = Buffer.from(this.text(), 'base64');
    return bytes.toString('base64') === this.text() ? bytes : this.fail('expected base64 with padding');
  }
}
