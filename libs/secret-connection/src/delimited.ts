import { Invalid } from '@encke/chain';
import { EMPTY } from '@encke/proto';

const MAX_PREFIX_BYTES = 5;

/** Walks over messages that each follow their length as a varint. */
export class DelimitedCursor {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  get rest(): Buffer {
    return this.at === this.bytes.length ? EMPTY : this.bytes.subarray(this.at);
  }

  /** Gives undefined if the next message is not whole yet. `what` names it in errors. */
  next(maxBytes: number, what: string): Buffer | undefined {
    let length = 0;
    for (let count = 0; count < MAX_PREFIX_BYTES; count++) {
      const byte = this.bytes[this.at + count];
      if (byte === undefined) return undefined;
      length += (byte & 0x7f) * (1 << (7 * count));
      if (byte >= 0x80) continue;
      if (length > maxBytes) throw new Invalid(`${what} has ${length} bytes, over the limit of ${maxBytes}`);
      const start = this.at + count + 1;
      if (start + length > this.bytes.length) return undefined;
      this.at = start + length;
      return this.bytes.subarray(start, this.at);
    }
    throw new Invalid(`${what} has a malformed length`);
  }
}
