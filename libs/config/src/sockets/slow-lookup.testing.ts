import dns from 'node:dns';

type Found = (error: null, addresses: dns.LookupAddress[]) => void;

/**
 * Makes the next name that is looked up lead to these loopback addresses, of which the first takes `delayMs` to accept
 * a connection.
 */
export function slowLookup(addresses: string[], delayMs: number): void {
  const original = dns.lookup;
  const lookup = (_name: string, _options: dns.LookupOptions, found: Found) => {
    dns.lookup = original;
    setImmediate(
      found,
      null,
      addresses.map((address) => ({ address, family: 4 })),
    );
    // Timers run before the socket is polled, so to Node the connection takes this long.
    setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delayMs));
  };
  dns.lookup = lookup as typeof dns.lookup;
}
