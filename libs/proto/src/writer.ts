const TWO_32 = 2 ** 32;
const INITIAL_BYTES = 64 * 1024;
const MAX_KEPT_BYTES = 8 * 1024 * 1024;
/** Below this length, a loop beats a call into native code. */
const SHORT_STRING = 48;

/**
 * Writes protobuf's wire format from the last byte to the first. A nested message's length is then known by
 * the time its prefix is due, so nothing is measured twice. Each method puts its value before all earlier ones.
 */
export class Writer {
  private buffer = Buffer.allocUnsafeSlow(INITIAL_BYTES);
  private at = INITIAL_BYTES;

  get length(): number {
    return this.buffer.length - this.at;
  }

  reset(): void {
    if (this.buffer.length > MAX_KEPT_BYTES) this.buffer = Buffer.allocUnsafeSlow(INITIAL_BYTES);
    this.at = this.buffer.length;
  }

  /** Returns a copy of all that was written. */
  finish(): Buffer {
    const { length } = this;
    const bytes = Buffer.allocUnsafe(length);
    bytes.set(new Uint8Array(this.buffer.buffer, this.at, length));
    this.reset();
    return bytes;
  }

  uint32(value: number): this {
    if (value >>> 0 !== value) throw new RangeError(`${value} is not an unsigned 32-bit integer`);
    if (value >= 0x80) return this.varint(value, 0);
    // Most tags and lengths are one byte.
    if (this.at > 0) this.at--;
    else this.reserve(1);
    this.buffer[this.at] = value;
    return this;
  }

  int32(value: number): this {
    if ((value | 0) !== value) throw new RangeError(`${value} is not a 32-bit integer`);
    return value >= 0 ? this.uint32(value) : this.int64Number(value);
  }

  lowByte(value: number): this {
    if ((value & 0xff) !== value) throw new RangeError(`${value} is not a byte`);
    return this.uint32(value);
  }

  bool(value: boolean): this {
    return this.uint32(value ? 1 : 0);
  }

  int64Number(value: number): this {
    if (!Number.isSafeInteger(value)) throw new RangeError(`${value} is not a safe integer`);
    return this.varint(value >>> 0, Math.floor(value / TWO_32) >>> 0);
  }

  uint64Number(value: number): this {
    if (value < 0) throw new RangeError(`${value} is negative`);
    return this.int64Number(value);
  }

  int64(value: bigint): this {
    if (BigInt.asIntN(64, value) !== value) throw new RangeError(`${value} is not a 64-bit integer`);
    return this.uint64(BigInt.asUintN(64, value));
  }

  uint64(value: bigint): this {
    if (value >= 0n && value <= 0xffff_ffffn) return this.uint32(Number(value));
    if (BigInt.asUintN(64, value) !== value) throw new RangeError(`${value} is not an unsigned 64-bit integer`);
    return this.varint(Number(value & 0xffff_ffffn), Number(value >> 32n));
  }

  sfixed64Number(value: number): this {
    this.reserve(8);
    this.buffer.writeBigInt64LE(BigInt(value), this.at);
    return this;
  }

  bytes(value: Uint8Array): this {
    this.reserve(value.length);
    this.buffer.set(value, this.at);
    return this.uint32(value.length);
  }

  string(value: string): this {
    if (value.length <= SHORT_STRING && this.ascii(value)) return this.uint32(value.length);
    const length = Buffer.byteLength(value);
    this.reserve(length);
    this.buffer.write(value, this.at, length);
    return this.uint32(length);
  }

  nested<T>(write: (writer: Writer, value: T) => void, value: T): this {
    const before = this.buffer.length - this.at;
    write(this, value);
    return this.uint32(this.buffer.length - this.at - before);
  }

  /** Writes the text if it is all ASCII, and tells whether it was. */
  private ascii(text: string): boolean {
    this.reserve(text.length);
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code >= 0x80) {
        this.at += text.length;
        return false;
      }
      this.buffer[this.at + i] = code;
    }
    return true;
  }

  private varint(low: number, high: number): this {
    const bits = high === 0 ? 32 - Math.clz32(low | 1) : 64 - Math.clz32(high);
    const size = Math.ceil(bits / 7);
    this.reserve(size);
    for (let i = 0; i < size; i++) {
      this.buffer[this.at + i] = (low & 0x7f) | (i < size - 1 ? 0x80 : 0);
      low = (low >>> 7) | (high << 25);
      high >>>= 7;
    }
    return this;
  }

  private reserve(count: number): void {
    if (count > this.at) {
      const { length } = this;
      const larger = Buffer.allocUnsafeSlow(Math.max(this.buffer.length * 2, length + count + INITIAL_BYTES));
      this.buffer.copy(larger, larger.length - length, this.at);
      this.buffer = larger;
      this.at = larger.length - length;
    }
    this.at -= count;
  }
}
