// JSON.parse would round large numbers, let the last of two equal keys win, and need the whole file as one string.
import { END, JsonTokens, QUOTE } from './json-tokens.ts';
import { type JsonContent, JsonValue } from './json-value.ts';
import { detectEncoding, type FileEncoding, utf8Chunks, withFile } from './text-file.ts';

const MAX_DEPTH = 1000;
const MAX_KEPT_VALUES = 500_000;
/**
 * A kept value costs some hundred bytes of memory, so a file of very many tiny values is refused. A real genesis has
 * many values only in its validators, where each takes about 20 bytes of the file.
 */
const Density = { freeValues: 5000, minBytes: 16 };

export interface JsonFile {
  root: JsonValue;
  encoding: FileEncoding;
  /** The first line with a comma before a closing bracket. */
  trailingCommaLine: number | undefined;
}

class JsonParser {
  trailingCommaLine: number | undefined;
  private readonly tokens: JsonTokens;
  private path = '';
  private keptValues = 0;
  private commas: number[] = [];

  constructor(
    private readonly file: string,
    chunks: Iterator<Buffer, undefined>,
    private readonly skippedKey: string | undefined,
  ) {
    this.tokens = new JsonTokens(chunks, (problem) => {
      throw new Error(`${this.place()}: ${problem}`);
    });
  }

  document(): JsonValue {
    const root = this.keep('', 0);
    if (this.tokens.peekToken() !== END) this.tokens.unexpected('the end of the file');
    return root;
  }

  private place(): string {
    return `${this.file}, line ${this.tokens.line}${this.path && `, key ${this.path}`}`;
  }

  private keep(path: string, depth: number): JsonValue {
    const outer = this.path;
    this.path = path;
    if (++this.keptValues > MAX_KEPT_VALUES) this.tokens.fail(`there are over ${MAX_KEPT_VALUES} values`);
    if ((this.keptValues - Density.freeValues) * Density.minBytes > this.tokens.position) {
      this.tokens.fail(`there are over ${Density.freeValues} values, of under ${Density.minBytes} bytes on average`);
    }
    const first = this.tokens.peekToken();
    const place = this.place();
    // Only null begins with an n, and it means that the key is absent.
    const content = path === this.skippedKey && first !== 0x6e ? this.span(depth) : this.content(path, depth);
    this.path = outer;
    return new JsonValue(place, content);
  }

  private content(path: string, depth: number): JsonContent {
    const { tokens } = this;
    if (tokens.accept('[')) {
      const items: JsonValue[] = [];
      for (let more = this.enter(']', depth); more; more = this.advance(']')) {
        items.push(this.keep(`${path}[${items.length}]`, depth + 1));
      }
      return { kind: 'array', items };
    }
    if (!tokens.accept('{')) return scalar(tokens.keepScalar());
    const fields = new Map<string, JsonValue>();
    for (let more = this.enter('}', depth); more; more = this.advance('}')) {
      this.expectKey();
      const name = JSON.parse(tokens.keepScalar()) as string;
      this.expectColon();
      const shown = /^\w{1,40}$/.test(name) ? name : JSON.stringify(name.slice(0, 40));
      const value = this.keep(path ? `${path}.${shown}` : shown, depth + 1);
      if (fields.has(name)) value.fail('the key appears twice; remove one');
      fields.set(name, value);
    }
    return { kind: 'object', fields };
  }

  private span(depth: number): JsonContent {
    const start = this.tokens.position;
    this.commas = [];
    this.skip(depth);
    return { kind: 'skipped', start, end: this.tokens.position, commas: this.commas.splice(0) };
  }

  private skip(depth: number): void {
    const { tokens } = this;
    const closer = tokens.accept('{') ? '}' : tokens.accept('[') ? ']' : undefined;
    if (!closer) return tokens.skipScalar();
    for (let more = this.enter(closer, depth); more; more = this.advance(closer)) {
      if (closer === '}') {
        this.expectKey();
        tokens.skipScalar();
        this.expectColon();
      }
      this.skip(depth + 1);
    }
  }

  /** Whether a list or object has a first member. */
  private enter(closer: string, depth: number): boolean {
    if (depth >= MAX_DEPTH) {
      this.path = this.path.slice(0, 60);
      this.tokens.fail(`values are nested over ${MAX_DEPTH} deep`);
    }
    return !this.tokens.accept(closer);
  }

  /** Whether the list or object has another member. */
  private advance(closer: string): boolean {
    const { tokens } = this;
    if (!tokens.accept(',')) return !tokens.accept(closer) && tokens.unexpected(`a comma or ${closer}`);
    const { line, position } = tokens;
    if (!tokens.accept(closer)) return true;
    this.trailingCommaLine ??= line;
    this.commas.push(position - 1);
    return false;
  }

  private expectKey(): void {
    if (this.tokens.peekToken() !== QUOTE) this.tokens.unexpected('a key in double quotes');
  }

  private expectColon(): void {
    if (!this.tokens.accept(':')) this.tokens.unexpected('a colon');
  }
}

function scalar(text: string): JsonContent {
  if (text.startsWith('"')) return { kind: 'string', text: JSON.parse(text) as string };
  return { kind: text === 'null' ? 'null' : text === 'true' || text === 'false' ? 'boolean' : 'number', text };
}

/** Reads a JSON file in bounded memory. The value of the top-level `skippedKey` is checked and located, not kept. */
export function readJsonFile(file: string, skippedKey?: string): JsonFile {
  return withFile(file, (descriptor) => {
    const encoding = detectEncoding(file, descriptor);
    const parser = new JsonParser(file, utf8Chunks(descriptor, encoding), skippedKey);
    return { root: parser.document(), encoding, trailingCommaLine: parser.trailingCommaLine };
  });
}
