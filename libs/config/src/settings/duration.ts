const UNIT_MS: Record<string, number> = { ns: 1e-6, us: 1e-3, µs: 1e-3, μs: 1e-3, ms: 1, s: 1e3, m: 6e4, h: 3.6e6 };
const TERM = /(\d+\.?\d*|\.\d+)(ns|us|µs|μs|ms|s|m|h)/gy;

/** Reads a duration as Go spells it, such as `500ms` or `1h30m`, into milliseconds. */
export function parseDurationMs(text: string): number {
  const unsigned = text.replace(/^\+|^-(?=[^1-9]+$)/, '');
  if (unsigned === '0') return 0;
  const terms = [...unsigned.matchAll(TERM)];
  if (terms.length === 0 || terms.map(([term]) => term).join('') !== unsigned) {
    throw new Error(`"${text}" is not a duration of zero or more with a unit, such as "500ms", "3s" or "1h30m"`);
  }
  return terms.reduce((sum, [, amount, unit = '']) => sum + Number(amount) * (UNIT_MS[unit] ?? 0), 0);
}
