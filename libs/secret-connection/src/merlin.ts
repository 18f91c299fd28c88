import { keccakP } from '@noble/hashes/sha3.js';

/** The bytes of Keccak's state that STROBE exposes at 128-bit security. */
const RATE = 166;
const Flag = { inbound: 1, application: 2, cipher: 4, meta: 16 };

/** A Merlin transcript (merlin.cool), with the few STROBE operations that it needs. */
export class MerlinTranscript {
  private readonly words = new Uint32Array(50);
  private readonly state = Buffer.from(this.words.buffer);
  private at = 0;
  private operationStart = 0;

  constructor(protocol: string) {
    this.state.set([1, RATE + 2, 1, 0, 1, 96, ...Buffer.from('STROBEv1.0.2')]);
    keccakP(this.words);
    this.begin(Flag.meta | Flag.application);
    this.absorb(Buffer.from('Merlin v1.0'));
    this.append('dom-sep', Buffer.from(protocol));
  }

  append(label: string, message: Buffer): this {
    this.announce(label, message.length);
    this.begin(Flag.application);
    this.absorb(message);
    return this;
  }

  challenge(label: string, length: number): Buffer {
    this.announce(label, length);
    this.begin(Flag.inbound | Flag.application | Flag.cipher);
    if (this.at > 0) this.permute();
    const bytes = Buffer.alloc(length);
    for (let i = 0; i < length; i++) {
      bytes[i] = this.state[this.at]!;
      this.state[this.at] = 0;
      if (++this.at === RATE) this.permute();
    }
    return bytes;
  }

  private announce(label: string, length: number): void {
    const size = Buffer.alloc(4);
    size.writeUInt32LE(length);
    this.begin(Flag.meta | Flag.application);
    this.absorb([...Buffer.from(label), ...size]);
  }

  private begin(flags: number): void {
    const previous = this.operationStart;
    this.operationStart = this.at + 1;
    this.absorb([previous, flags]);
  }

  private absorb(bytes: Iterable<number>): void {
    for (const byte of bytes) {
      this.state[this.at]! ^= byte;
      if (++this.at === RATE) this.permute();
    }
  }

  private permute(): void {
    this.state[this.at]! ^= this.operationStart;
    this.state[this.at + 1]! ^= 0x04;
    this.state[RATE + 1]! ^= 0x80;
    keccakP(this.words);
    this.at = 0;
    this.operationStart = 0;
  }
}
