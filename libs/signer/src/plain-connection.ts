import type { Socket } from 'node:net';
import { type SecretConnection, SocketReader } from '@encke/secret-connection';

export type MessageConnection = Pick<SecretConnection, 'write' | 'readDelimited'>;

/** Length-prefixed messages in the clear, as on a Unix socket, where the file's permissions are the protection. */
export function plainConnection(socket: Socket): MessageConnection {
  const reader = new SocketReader(socket);
  return {
    write: (bytes) => void socket.write(bytes),
    readDelimited: (maxBytes) => reader.readDelimited(maxBytes, 'a message'),
  };
}
