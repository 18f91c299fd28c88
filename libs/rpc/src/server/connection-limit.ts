// Each connection takes a file descriptor, and clients must leave enough for the index, the WAL, the signer and peers.
import fs from 'node:fs';
import type net from 'node:net';
import type { Logger } from '@encke/telemetry';

/** For files, the app, the signer and handshakes. An eighth of the limit is kept if that is more. */
const SPARE_DESCRIPTORS = 128;
const MIN_CONNECTIONS = 16;
/** Many clients at one listener must not lock an operator out of another. */
const MIN_CONNECTIONS_EACH = 8;

function descriptorLimit(): number {
  // `getReport` stops each thread in turn and may look up names, so it is used only where there is no /proc.
  const soft = fs.existsSync('/proc/self/limits')
    ? /^Max open files +(\d+)/m.exec(fs.readFileSync('/proc/self/limits', 'utf8'))?.[1]
    : (process.report.getReport() as { userLimits?: { open_files?: { soft: unknown } } }).userLimits?.open_files?.soft;
  return Number(soft) || Infinity;
}

/** How many connections the process's limit leaves for clients, if `peers` more are to be opened for other uses. */
export function connectionsLeft(peers = 0): number {
  const limit = descriptorLimit();
  if (limit === Infinity) return limit;
  const open = fs.existsSync('/dev/fd') ? fs.readdirSync('/dev/fd').length : 0;
  return Math.max(MIN_CONNECTIONS, limit - open - peers - Math.max(SPARE_DESCRIPTORS, Math.ceil(limit / 8)));
}

/** Holds all of a process's client listeners together to one number of connections. */
export class ConnectionLimit {
  private readonly listeners: { server: net.Server; configured: number; open: number }[] = [];

  constructor(private readonly total = connectionsLeft()) {}

  /** `maxConnections` is the listener's own limit, where zero is none. */
  add(server: net.Server, maxConnections: number, laddr: string, log: Logger): void {
    const listener = { server, configured: maxConnections || Infinity, open: 0 };
    this.listeners.push(listener);
    const count = (change: number) => {
      listener.open += change;
      this.shareOut();
    };
    server.on('connection', (socket) => {
      count(1);
      socket.once('close', () => count(-1));
    });
    this.shareOut();
    const configured = this.listeners.reduce(
      (sum, each) => sum + (Number.isFinite(each.configured) ? each.configured : 0),
      0,
    );
    if (configured <= this.total || maxConnections <= MIN_CONNECTIONS_EACH) return;
    log.warn('The limit on open files allows fewer connections than max_open_connections; raise it with ulimit -n', {
      laddr,
      configured,
      allowed: this.total,
    });
  }

  private shareOut(): void {
    const left = this.listeners.reduce((rest, { open }) => rest - open, this.total);
    for (const { server, configured, open } of this.listeners) {
      server.maxConnections = Math.min(configured, Math.max(MIN_CONNECTIONS_EACH, open + left));
    }
  }
}
