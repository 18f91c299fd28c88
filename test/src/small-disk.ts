import fs from 'node:fs';
import { Program, until } from '@encke/testnet';
import { onTestFinished } from 'vitest';

/** A real file system of 16 MiB: a tmpfs in a mount namespace of its own, which needs Linux but not root. */
export async function smallDisk(mountPoint: string): Promise<{ dir: string; fill(): void; free(): void }> {
  fs.mkdirSync(mountPoint);
  const script = 'mount -t tmpfs -o size=16m tmpfs "$0" && echo ready && exec cat';
  const holder = new Program(['unshare', '--map-root-user', '--mount', 'sh', '-c', script], [mountPoint]);
  onTestFinished(async () => void (await holder.stop('SIGKILL')));
  await until('the tmpfs is mounted', () => holder.output.includes('ready') || !holder.isRunning);
  if (!holder.isRunning) throw new Error(`can't mount a tmpfs: ${holder.output}`);
  const dir = `/proc/${holder.child.pid}/root${mountPoint}`;
  const fillerFile = `${dir}/filler`;
  return {
    dir,
    fill() {
      try {
        for (;;) fs.appendFileSync(fillerFile, Buffer.alloc(2 ** 20));
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ENOSPC') throw error;
      }
    },
    free: () => fs.rmSync(fillerFile),
  };
}
