import fs from 'node:fs';

/** Memory that no file backs. LMDB's mapped pages are not part of it. */
export function anonymousMib(pid: number): number {
  const status = fs.readFileSync(`/proc/${pid}/status`, 'utf8');
  const kib = (field: string) => Number(new RegExp(`^${field}:\\s+(\\d+) kB`, 'm').exec(status)?.[1]);
  // Swap counts too, since leaked memory is unused and so is swapped out first.
  return (kib('RssAnon') + kib('VmSwap')) / 1024;
}
