import type { Socket } from 'node:net';
import type { SecretConnection } from '@encke/p2p';

export type Wire = Pick<SecretConnection, 'write' | 'readDelimited'>;

const MAX_PREFIX_BYTES = 4;

/** Length-prefixed messages in the clear, as on a Unix socket, where the file's permissions are the protection. */
export function plainWire(socket: Socket): Wire {
  let failure = new Error('the connection was closed');
  let wake = () => {};
  socket.on('error', (error) => (failure = error));
  socket.on('readable', () => wake()).on('close', () => wake());

  async function take(size: number): Promise<Buffer> {
    for (;;) {
      const bytes = size === 0 ? Buffer.alloc(0) : (socket.read(size) as Buffer | null);
      if (bytes?.length === size) return bytes;
      if (socket.destroyed) throw failure;
      await new Promise<void>((resolve) => (wake = resolve));
    }
  }

  return {
    write: (bytes) => void socket.write(bytes),
    async readDelimited(maxBytes) {
      for (let index = 0, size = 0; index < MAX_PREFIX_BYTES && size <= maxBytes; index++) {
        const byte = (await take(1)).readUInt8();
        size += (byte & 0x7f) << (7 * index);
        if (byte < 0x80 && size <= maxBytes) return take(size);
      }
      throw new Error(`a message is over ${maxBytes} bytes long`);
    },
  };
}
