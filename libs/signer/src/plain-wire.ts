import type { Socket } from 'node:net';
import { type SecretConnection, SocketReader } from '@encke/secret-connection';

export type Wire = Pick<SecretConnection, 'write' | 'readDelimited'>;

/** Length-prefixed messages in the clear, as on a Unix socket, where the file's permissions are the protection. */
export function plainWire(socket: Socket): Wire {
  const reader = new SocketReader(socket);
  return {
    write: (bytes) => void socket.write(bytes),
    readDelimited: (maxBytes) => reader.readDelimited(maxBytes, 'a message'),
  };
}
