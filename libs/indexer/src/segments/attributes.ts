import { DecodeError } from '@encke/proto';

// Protobuf tags: the field number times eight, plus the wire type.
const RESULT_EVENT = 58;
const EVENT_TYPE = 10;
const EVENT_ATTRIBUTE = 18;
const ATTRIBUTE_KEY = 10;
const ATTRIBUTE_VALUE = 18;
const ATTRIBUTE_INDEX = 24;
const RESULT_CODE = 8;
const LENGTH_PREFIXED = 2;

/** The store encodes fields in order and omits defaults, so a result starts with its code only if that is not zero. */
export function hasFailed(result: Buffer): boolean {
  return result[0] === RESULT_CODE;
}

/**
 * Steps through the attributes of a stored ExecTxResult that are to be indexed, and tells where their parts are.
 * Decoding would make some thirty objects and strings for each transaction.
 */
export class AttributeScanner {
  /** The number of the attribute's event. */
  event = 0;
  typeStart = 0;
  typeEnd = 0;
  keyStart = 0;
  keyEnd = 0;
  valueStart = 0;
  valueEnd = 0;
  private result: Buffer = Buffer.alloc(0);
  private at = 0;
  private eventEnd = 0;

  start(result: Buffer): void {
    this.result = result;
    this.at = this.eventEnd = 0;
    this.event = -1;
  }

  next(): boolean {
    while (this.at < this.result.length) {
      const isInEvent = this.at < this.eventEnd;
      const tag = this.varint();
      const end = this.endOfField(tag);
      if (!isInEvent && tag === RESULT_EVENT) {
        this.event++;
        this.eventEnd = end;
        this.typeStart = this.typeEnd = 0;
        continue;
      }
      if (isInEvent && tag === EVENT_TYPE) {
        this.typeStart = this.at;
        this.typeEnd = end;
      } else if (isInEvent && tag === EVENT_ATTRIBUTE && this.readAttribute(end)) {
        return true;
      }
      this.at = end;
    }
    return false;
  }

  private readAttribute(attributeEnd: number): boolean {
    let isIndexed = false;
    this.keyStart = this.keyEnd = this.valueStart = this.valueEnd = 0;
    while (this.at < attributeEnd) {
      const tag = this.varint();
      const end = this.endOfField(tag);
      if (tag === ATTRIBUTE_KEY) {
        this.keyStart = this.at;
        this.keyEnd = end;
      } else if (tag === ATTRIBUTE_VALUE) {
        this.valueStart = this.at;
        this.valueEnd = end;
      } else if (tag === ATTRIBUTE_INDEX) {
        isIndexed = true;
      }
      this.at = end;
    }
    return isIndexed && this.typeEnd > this.typeStart && this.keyEnd > this.keyStart;
  }

  /** Moves past a number, or past the length of any other field. */
  private endOfField(tag: number): number {
    const value = this.varint();
    const end = (tag & 7) === LENGTH_PREFIXED ? this.at + value : this.at;
    if (end < this.at || end > this.result.length) throw new DecodeError('a stored result is malformed');
    return end;
  }

  /** Exact up to 31 bits, which tags and lengths are. */
  private varint(): number {
    let byte = this.result[this.at++]!;
    let value = byte & 0x7f;
    for (let shift = 7; byte >= 0x80; shift += 7) {
      byte = this.result[this.at++]!;
      value |= (byte & 0x7f) << shift;
    }
    return value;
  }
}
