// Shared by the node and the page, so this file imports nothing that runs.
import type { ValidatorRow } from './data.ts';

export function duration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 10_000) return `${(ms / 1000).toFixed(1)} s`;
  if (ms < 120_000) return `${Math.round(ms / 1000)} s`;
  if (ms < 7_200_000) return `${Math.round(ms / 60_000)} min`;
  return ms < 172_800_000 ? `${Math.round(ms / 3_600_000)} h` : `${Math.round(ms / 86_400_000)} days`;
}

export const percent = (share: number): string => `${+(100 * share).toFixed(1)}%`;

export const nameOf = ({ name, address }: Pick<ValidatorRow, 'name' | 'address'>): string =>
  name || address.slice(0, 8);
