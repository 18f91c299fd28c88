export const MAX_VARINT_BYTES = 8;
/** Below this, a loop is faster than a call of `Buffer.copy`. */
const NATIVE_COPY_BYTES = 96;
/** A look-up reads one small window, and a scan soon reads large ones. */
const FIRST_WINDOW_BYTES = 3072;
const MAX_WINDOW_BYTES = 65_536;

export function doubled(numbers: Int32Array): Int32Array {
  const larger = new Int32Array(2 * numbers.length);
  larger.set(numbers);
  return larger;
}

/** A buffer that grows at its end. */
export class ByteWriter {
  buffer: Buffer = Buffer.allocUnsafe(1024);
  length = 0;

  reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(2 * (this.length + count));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  varint(value: number): void {
    this.reserve(MAX_VARINT_BYTES);
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.buffer[this.length++] = rest | 0x80;
    this.buffer[this.length++] = rest;
  }

  bytes(source: Buffer, start: number, end: number): void {
    this.reserve(end - start);
    const { buffer, length } = this;
    if (end - start >= NATIVE_COPY_BYTES) source.copy(buffer, length, start, end);
    else for (let from = start, to = length; from < end;) buffer[to++] = source[from++]!;
    this.length += end - start;
  }

  /** The first `count` bytes of a string that holds one in each character. */
  latin1(text: string, count: number): void {
    this.reserve(count);
    for (let at = 0; at < count; at++) this.buffer[this.length++] = text.charCodeAt(at);
  }

  view(): Buffer {
    return this.buffer.subarray(0, this.length);
  }
}

export interface OpenFile {
  readonly path: string;
  readonly bytes: number;
  /** Fills the buffer, or as much of it as the file has left, and returns how much that is. */
  readInto(target: Buffer, position: number): number;
}

export function damaged({ path }: { path: string }): Error {
  return new Error(`the index file ${path} is damaged: stop the node and run "encke reindex-event"`);
}

/** Reads a file forwards through a window. Call `need` before taking bytes out of it. */
export class FileReader {
  at = 0;
  filled = 0;
  window: Buffer = Buffer.allocUnsafe(FIRST_WINDOW_BYTES);

  constructor(
    private readonly file: OpenFile,
    private windowStart: number,
  ) {}

  get position(): number {
    return this.windowStart + this.at;
  }

  /** Only forwards. */
  skipTo(position: number): void {
    this.at = position - this.windowStart;
  }

  /** Brings the next `count` bytes into the window, or all that the file has left. */
  need(count: number): void {
    if (this.at + count <= this.filled) return;
    if (this.position >= this.file.bytes) throw damaged(this.file);
    if (this.windowStart + this.filled === this.file.bytes) return;
    if (this.filled > 0 && this.window.length < MAX_WINDOW_BYTES) {
      this.window = Buffer.allocUnsafe(Math.min(4 * this.window.length, MAX_WINDOW_BYTES));
    }
    this.windowStart = this.position;
    this.at = 0;
    this.filled = this.file.readInto(this.window, this.windowStart);
  }

  varint(): number {
    let byte = this.window[this.at++]!;
    let value = byte & 0x7f;
    for (let scale = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = this.window[this.at++]!;
      value += (byte & 0x7f) * scale;
    }
    return value;
  }
}
