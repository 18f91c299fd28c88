import { Invalid } from '@encke/chain';
import { sodium } from '@encke/crypto';

// The published types lack the cipher with the 12-byte nonce. Its calls are shaped like those of the extended one.
declare module 'sodium-native' {
  export const crypto_aead_chacha20poly1305_ietf_encrypt: typeof crypto_aead_xchacha20poly1305_ietf_encrypt;
  export const crypto_aead_chacha20poly1305_ietf_decrypt: typeof crypto_aead_xchacha20poly1305_ietf_decrypt;
}

const LENGTH_BYTES = 4;
const DATA_BYTES = 1024;
const TAG_BYTES = 16;
const SEALED_BYTES = LENGTH_BYTES + DATA_BYTES + TAG_BYTES;
const BATCH_FRAMES = 64;

/** One direction of a connection. libsodium takes no offsets, so the view of each frame in a batch is made once. */
abstract class FrameCipher {
  protected readonly plain = Buffer.alloc(LENGTH_BYTES + DATA_BYTES);
  protected readonly data = this.plain.subarray(LENGTH_BYTES);
  protected readonly batch = Buffer.allocUnsafeSlow(BATCH_FRAMES * SEALED_BYTES);
  protected readonly frames = Array.from({ length: BATCH_FRAMES }, (_, index) =>
    this.batch.subarray(index * SEALED_BYTES, (index + 1) * SEALED_BYTES),
  );
  private readonly nonce = Buffer.alloc(12);
  private count = 0;

  constructor(protected readonly key: Buffer) {}

  /** The count stays exact for 2^53 frames, which is centuries at any speed. */
  protected nextNonce(): Buffer {
    this.nonce.writeUInt32LE(this.count >>> 0, 4);
    this.nonce.writeUInt32LE(Math.floor(this.count++ / 2 ** 32), 8);
    return this.nonce;
  }
}

/** Packs bytes into encrypted frames, a batch for each write to the socket. */
export class FrameSealer extends FrameCipher {
  private sealed = 0;
  private filled = 0;

  /** How many more bytes fit this batch. */
  get room(): number {
    return (BATCH_FRAMES - this.sealed) * DATA_BYTES - this.filled;
  }

  add(source: Buffer, start = 0, end = source.length): void {
    for (let at = start; at < end;) {
      const copied = source.copy(this.data, this.filled, at, end);
      at += copied;
      this.filled += copied;
      if (this.filled === DATA_BYTES) this.seal();
    }
  }

  /** Ends the batch. The next `add` overwrites the result. */
  take(): Buffer {
    if (this.filled > 0) this.seal();
    const batch = this.batch.subarray(0, this.sealed * SEALED_BYTES);
    this.sealed = 0;
    return batch;
  }

  /** A short frame is padded with what the frame before it left, which this peer has been sent already. */
  private seal(): void {
    const frame = this.frames[this.sealed++]!;
    this.plain.writeUInt32LE(this.filled);
    sodium().crypto_aead_chacha20poly1305_ietf_encrypt(frame, this.plain, null, null, this.nextNonce(), this.key);
    this.filled = 0;
  }
}

/** Decrypts frames, wherever the reads from the socket cut them. */
export class FrameOpener extends FrameCipher {
  private filled = 0;

  /** Returns `prefix`, followed by the content of each frame that `chunk` completes. */
  open(chunk: Buffer, prefix: Buffer): Buffer {
    const frameCount = Math.floor((this.filled + chunk.length) / SEALED_BYTES);
    const opened = Buffer.allocUnsafe(prefix.length + frameCount * DATA_BYTES);
    opened.set(prefix);
    let { length } = prefix;
    for (let at = 0; at < chunk.length;) {
      const copied = chunk.copy(this.batch, this.filled, at);
      at += copied;
      this.filled += copied;
      const whole = Math.floor(this.filled / SEALED_BYTES);
      for (let index = 0; index < whole; index++) {
        const size = this.openFrame(this.frames[index]!);
        opened.set(this.data, length);
        length += size;
      }
      if (this.filled % SEALED_BYTES > 0) this.batch.copyWithin(0, whole * SEALED_BYTES, this.filled);
      this.filled %= SEALED_BYTES;
    }
    return opened.subarray(0, length);
  }

  private openFrame(frame: Buffer): number {
    try {
      sodium().crypto_aead_chacha20poly1305_ietf_decrypt(this.plain, null, frame, null, this.nextNonce(), this.key);
    } catch (cause) {
      throw new Invalid('a frame fails to decrypt', { cause });
    }
    const size = this.plain.readUInt32LE();
    if (size > DATA_BYTES) throw new Invalid(`a frame claims to hold ${size} bytes`);
    return size;
  }
}
