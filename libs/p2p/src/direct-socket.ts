// A vote is one small read or write, and Node's streams cost several times what the system call does. These go around
// them. They rely on a socket's handle, which Node doesn't document, and fall back on the stream where there is none.
import { writeSync } from 'node:fs';
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import type { Duplex } from 'node:stream';

interface Handled {
  _handle?: { fd?: number } | null;
}

const arrived = Buffer.allocUnsafeSlow(64 * 1024);

class DirectSocket extends Socket {
  /** `resume` calls this a tick later, which would start the reading again even if a `pause` came between. */
  override read(size?: number): unknown {
    return this.isPaused() ? null : super.read(size);
  }
}

/** A paused socket whose `data` events all lend the same buffer, so a listener must copy what it keeps. */
export function directSocket(options?: SocketConstructorOpts): Socket {
  const onread: OnReadOpts = {
    buffer: arrived,
    callback(length) {
      socket.emit('data', arrived.subarray(0, length));
      return true;
    },
  };
  const socket: Socket = new DirectSocket({ ...options, onread } as SocketConstructorOpts);
  return socket.pause();
}

/** Moves a connection that was accepted with `pauseOnConnect` to a direct socket. */
export function takeOver(accepted: Socket & Handled): Socket {
  const { _handle: handle } = accepted;
  if (!handle) return accepted;
  accepted._handle = null;
  // The server counts its connection until the first socket is destroyed.
  return directSocket({ handle } as SocketConstructorOpts).once('close', () => accepted.destroy());
}

/** Returns a function that writes what an open socket takes at once, and tells how much that was. */
export function directWriter(socket: Duplex & Handled): (bytes: Buffer) => number {
  const { _handle: handle } = socket;
  const fd = handle?.fd ?? -1;
  return (bytes) => {
    // A closed socket's descriptor may be another file's by now.
    if (fd < 0 || socket._handle !== handle || socket.writableLength > 0) return 0;
    try {
      return writeSync(fd, bytes, 0, bytes.length);
    } catch {
      // It is full or broken, and the stream deals with both.
      return 0;
    }
  };
}
