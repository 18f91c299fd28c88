import fs from 'node:fs';
import type { CrashPoint } from './names.ts';

/** Lets a test reach within a few blocks a limit that takes thousands otherwise. The build makes it false. */
export const IS_CRASH_TEST = process.env.ENCKE_CRASH_POINTS !== undefined;

/**
 * Kills the process if the folder in `ENCKE_CRASH_POINTS` holds a file named after the point. It removes that file, so
 * the test can see where the node died. `lastAction` runs just before the kill.
 */
export function crashPoint(name: CrashPoint, when = true, lastAction?: () => void): void {
  if (!IS_CRASH_TEST || !when) return;
  const trigger = `${process.env.ENCKE_CRASH_POINTS}/${name}`;
  if (!fs.existsSync(trigger)) return;
  fs.rmSync(trigger);
  lastAction?.();
  process.kill(process.pid, 'SIGKILL');
}
