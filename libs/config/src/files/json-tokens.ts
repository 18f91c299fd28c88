import { isUtf8 } from 'node:buffer';

export const END = -1;
export const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const NEWLINE = 0x0a;
const SPACE = 0x20;
const MAX_KEPT_BYTES = 1 << 20;

const isDigit = (byte: number) => byte >= 0x30 && byte <= 0x39;

/** Walks over JSON's tokens in a stream of chunks, and holds on to nothing unless asked to keep a token. */
export class JsonTokens {
  line = 1;
  private chunk: Buffer = Buffer.alloc(0);
  private at = 0;
  private chunkStart = 0;
  private kept: { pieces: Buffer[]; from: number; start: number } | undefined;

  constructor(
    private readonly chunks: Iterator<Buffer, undefined>,
    readonly fail: (problem: string) => never,
  ) {}

  get position(): number {
    return this.chunkStart + this.at;
  }

  /** Skips white space, and returns the first byte of the next token. */
  peekToken(): number {
    for (; ; this.at++) {
      const byte = this.peek();
      if (byte === NEWLINE) this.line++;
      else if (byte !== SPACE && byte !== 0x09 && byte !== 0x0d) return byte;
    }
  }

  /** Consumes the next token if it is this one character. */
  accept(character: string): boolean {
    this.peekToken();
    return this.take(character);
  }

  unexpected(wanted: string): never {
    const byte = this.peek();
    if (byte === END) this.fail(`the file ends where ${wanted} should follow`);
    return this.fail(byte === 0x2f || byte === 0x23 ? 'JSON has no comments' : `expected ${wanted}`);
  }

  /** Skips a string, number, true, false or null. */
  skipScalar(): void {
    const byte = this.peekToken();
    if (byte === QUOTE) this.skipString();
    else if (byte === 0x2d || isDigit(byte)) this.skipNumber();
    else {
      const word = byte === 0x74 ? 'true' : byte === 0x66 ? 'false' : 'null';
      for (const letter of word) if (!this.take(letter)) this.unexpected('a value');
    }
  }

  /** Consumes a string, number, true, false or null, and returns its text as the file has it. */
  keepScalar(): string {
    this.peekToken();
    const kept = (this.kept = { pieces: [], from: this.at, start: this.position });
    this.skipScalar();
    this.kept = undefined;
    const bytes = Buffer.concat([...kept.pieces, this.chunk.subarray(kept.from, this.at)]);
    return isUtf8(bytes) ? bytes.toString() : this.fail('the text is not UTF-8; save the file as UTF-8');
  }

  private peek(): number {
    return this.at < this.chunk.length || this.refill() ? (this.chunk[this.at] ?? END) : END;
  }

  private take(character: string): boolean {
    const found = this.peek() === character.charCodeAt(0);
    if (found) this.at++;
    return found;
  }

  private refill(): boolean {
    if (this.kept) {
      if (this.position - this.kept.start > MAX_KEPT_BYTES) this.fail(`a value is over ${MAX_KEPT_BYTES} bytes long`);
      this.kept.pieces.push(Buffer.from(this.chunk.subarray(this.kept.from)));
      this.kept.from = 0;
    }
    this.chunkStart += this.chunk.length;
    this.at = 0;
    const { value } = this.chunks.next();
    this.chunk = value ?? Buffer.alloc(0);
    return value !== undefined && (value.length > 0 || this.refill());
  }

  private skipString(): void {
    for (this.at++; !this.take('"');) {
      if (this.take('\\')) this.skipEscape();
      else if (this.peek() < SPACE) this.unexpected('a closing quote');
      // Most of a large genesis passes through this loop, so it works on locals.
      const { chunk } = this;
      let { at } = this;
      for (; at < chunk.length; at++) {
        const byte = chunk[at] ?? END;
        if (byte === QUOTE || byte === BACKSLASH || byte < SPACE) break;
      }
      this.at = at;
    }
  }

  private skipEscape(): void {
    const [length, allowed] = this.take('u') ? [4, '0123456789abcdefABCDEF'] : [1, '"\\/bfnrt'];
    for (let index = 0; index < length; index++, this.at++) {
      if (!allowed.includes(String.fromCharCode(this.peek()))) this.unexpected('an escape after the backslash');
    }
  }

  private skipNumber(): void {
    this.take('-');
    if (!this.take('0')) this.skipDigits();
    if (this.take('.')) this.skipDigits();
    if (!this.take('e') && !this.take('E')) return;
    if (!this.take('+')) this.take('-');
    this.skipDigits();
  }

  private skipDigits(): void {
    if (!isDigit(this.peek())) this.unexpected('a digit');
    while (isDigit(this.peek())) this.at++;
  }
}
