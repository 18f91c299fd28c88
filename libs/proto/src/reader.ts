/** Bytes that are not a well-formed message. */
export class DecodeError extends Error {
  override name = 'DecodeError';
}

/** The value of every bytes field that is not set. */
export const EMPTY: Buffer = Buffer.alloc(0);

const TWO_32 = 2 ** 32;
const MAX_VARINT_BYTES = 10;
/** Stands in for a required field that is missing, or for a list that broke its bounds, until the message ends. */
class InvalidField {
  constructor(readonly problem: string) {}
}

/**
 * Reads protobuf's wire format as Go does: whatever gogoproto accepts decodes to the same value here, because a
 * Byzantine proposer chooses a block's encoding. Bytes fields are views into the input.
 */
export class Reader {
  at = 0;
  /** Where the message that is being read ends. */
  end: number;
  /** The upper half of the varint that was read last. */
  private high = 0;
  /** Set by an InvalidField or an inexact number. Those fail only at the end, as a later field may replace them. */
  private mayBeInvalid = false;

  constructor(private readonly buffer: Buffer) {
    this.end = buffer.length;
  }

  /** Reads the whole input as one message. */
  whole<T>(read: (reader: Reader) => T): T {
    const message = read(this);
    if (this.mayBeInvalid) refuseInvalidFields(message);
    return message;
  }

  missing<T>(what: string): T {
    return this.invalidField(`${what} is missing`);
  }

  /**
   * Adds the item that was just read from `start` on. A list that breaks its bounds keeps nothing more, and fails the
   * message only at the end, since a later member of a oneof may still replace what holds it.
   */
  keep<T>(list: T[], start: number, item: T, name: string, maxItems: number, minItemBytes: number): void {
    if (list[0] instanceof InvalidField) return;
    if (list.length < maxItems && this.at - start > minItemBytes) return void list.push(item);
    const problem = list.length < maxItems ? `an item of under ${minItemBytes} bytes` : `over ${maxItems} items`;
    list.splice(0, list.length, this.invalidField(`the list ${name} has ${problem}`));
  }

  /** Reads a varint of any width and returns its lower 32 bits. */
  uint32(): number {
    this.high = 0;
    if (this.at < this.end && this.buffer[this.at]! < 0x80) return this.buffer[this.at++]!;
    return this.longVarint();
  }

  private longVarint(): number {
    let low = 0;
    for (let count = 0; count < MAX_VARINT_BYTES; count++) {
      if (this.at >= this.end) throw new DecodeError('the message ends inside a number');
      const byte = this.buffer[this.at++]!;
      const bits = byte & 0x7f;
      if (count <= 4) low |= bits << (7 * count);
      if (count === 4) this.high = bits >> 4;
      else if (count > 4) this.high |= bits << (7 * count - 32);
      if (byte < 0x80) return low >>> 0;
    }
    throw new DecodeError('a number is longer than 10 bytes');
  }

  /** Reads a field's number and wire type as `number * 8 + type`. Go keeps 32 bits of the number. */
  tag(): number {
    const first = this.buffer[this.at]!;
    if (first >= 8 && first < 0x80 && this.at < this.end) {
      this.at++;
      return first;
    }
    const low = this.uint32();
    const tag = this.high === 0 ? low : low + (this.high & 7) * TWO_32;
    if (tag < 8 || tag >= 2 ** 34) throw new DecodeError('a field number is out of range');
    return tag;
  }

  int32(): number {
    return this.uint32() | 0;
  }

  lowByte(): number {
    return this.uint32() & 0xff;
  }

  bool(): boolean {
    return this.uint32() !== 0 || this.high !== 0;
  }

  uint64(): bigint {
    const low = BigInt(this.uint32());
    return this.high === 0 ? low : (BigInt(this.high >>> 0) << 32n) | low;
  }

  int64(): bigint {
    const value = this.uint64();
    return this.high < 0 ? BigInt.asIntN(64, value) : value;
  }

  uint64Number(): number {
    return this.exact(this.uint32() + (this.high >>> 0) * TWO_32);
  }

  int64Number(): number {
    return this.exact(this.uint32() + this.high * TWO_32);
  }

  sfixed64Number(): number {
    return this.exact(Number(this.buffer.readBigInt64LE(this.advance(8))));
  }

  bytes(): Buffer {
    const size = this.length();
    return size === 0 ? EMPTY : this.buffer.subarray(this.advance(size), this.at);
  }

  string(): string {
    return this.buffer.toString('utf8', this.advance(this.length()), this.at);
  }

  /** Reads a length-prefixed value. A message that occurs twice is merged `into` its first occurrence. */
  nested<T>(read: (reader: Reader, into?: T) => T, into?: T): T {
    const outerEnd = this.end;
    const start = this.advance(this.length());
    this.end = this.at;
    this.at = start;
    const value = read(this, into);
    this.end = outerEnd;
    return value;
  }

  /** Passes over a field that no case matched. If its number is among `known`, it has the wrong wire type. */
  skip(tag: number, known: readonly number[]): void {
    const number = Math.floor(tag / 8);
    if (known.includes(number)) throw new DecodeError(`field ${number} has the wrong wire type ${tag % 8}`);
    let groups = 0;
    for (let type = tag % 8; ; type = this.uint32() & 7) {
      if (type === 0) this.uint32();
      else if (type === 1) this.advance(8);
      else if (type === 2) this.advance(this.length());
      else if (type === 3) groups++;
      else if (type === 4 && groups > 0) groups--;
      else if (type === 5) this.advance(4);
      else throw new DecodeError(`field ${number} has the illegal wire type ${type}`);
      if (groups === 0) return;
    }
  }

  private invalidField<T>(problem: string): T {
    this.mayBeInvalid = true;
    return new InvalidField(problem) as T;
  }

  private length(): number {
    const low = this.uint32();
    return this.high === 0 ? low : low + (this.high >>> 0) * TWO_32;
  }

  private exact(value: number): number {
    if (!Number.isSafeInteger(value)) this.mayBeInvalid = true;
    return value;
  }

  /** Moves past `count` bytes and returns where they start. */
  private advance(count: number): number {
    const start = this.at;
    if (count > this.end - start) throw new DecodeError(`a field of ${count} bytes runs past the end of its message`);
    this.at += count;
    return start;
  }
}

function refuseInvalidFields(value: unknown): void {
  if (value instanceof InvalidField) throw new DecodeError(value.problem);
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    throw new DecodeError(`the number ${value} is too large`);
  }
  if (typeof value === 'object' && value && !Buffer.isBuffer(value)) Object.values(value).forEach(refuseInvalidFields);
}
