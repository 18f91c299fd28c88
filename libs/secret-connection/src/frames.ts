import { Invalid } from '@encke/chain';
import { sodium } from '@encke/crypto';
import { EMPTY } from '@encke/proto';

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

/** One direction of a connection. */
abstract class FrameCipher {
  protected readonly plain = Buffer.alloc(LENGTH_BYTES + DATA_BYTES);
  protected readonly data = this.plain.subarray(LENGTH_BYTES);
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
  private readonly batch = Buffer.allocUnsafeSlow(BATCH_FRAMES * SEALED_BYTES);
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
    const frame = this.batch.subarray(this.sealed * SEALED_BYTES, ++this.sealed * SEALED_BYTES);
    this.plain.writeUInt32LE(this.filled);
    sodium().crypto_aead_chacha20poly1305_ietf_encrypt(frame, this.plain, null, null, this.nextNonce(), this.key);
    this.filled = 0;
  }
}

/** Decrypts frames, wherever the reads from the socket cut them. */
export class FrameOpener extends FrameCipher {
  private partialFrame = EMPTY;

  /** Returns `prefix`, followed by the content of each frame that `chunk` completes. */
  open(chunk: Buffer, prefix: Buffer): Buffer {
    const sealed = this.partialFrame.length > 0 ? Buffer.concat([this.partialFrame, chunk]) : chunk;
    const frameCount = Math.floor(sealed.length / SEALED_BYTES);
    const opened = Buffer.allocUnsafe(prefix.length + frameCount * DATA_BYTES);
    let length = prefix.copy(opened);
    for (let index = 0; index < frameCount; index++) {
      const size = this.openFrame(sealed.subarray(index * SEALED_BYTES, (index + 1) * SEALED_BYTES));
      length += this.data.copy(opened, length, 0, size);
    }
    this.partialFrame = sealed.subarray(frameCount * SEALED_BYTES);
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
