const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/**
 * Resolves at the first SIGINT or SIGTERM. Later ones are ignored: a terminal and a wrapper such as npx both pass
 * Ctrl-C on, and the second must not cut a clean stop short.
 */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => SIGNALS.forEach((signal) => process.on(signal, () => resolve())));
}
