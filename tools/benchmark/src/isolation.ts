import { fork } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { Figure } from './figures.ts';

export type TrialReport = { figures: Figure[] } | { failure: string };

/** A killed process may still finish a write, so removing its folder can take several tries. */
const REMOVAL = { recursive: true, force: true, maxRetries: 10 };

/**
 * Runs a script in a process group and a temporary folder of its own, and gives what it reports. However it ends,
 * neither is left, so that no trial can slow or break the next.
 */
export async function runIsolated(script: string, input: object, timeoutSeconds: number): Promise<Figure[]> {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-bench-'));
  const child = fork(script, [JSON.stringify(input)], { detached: true, env: { ...process.env, TMPDIR: folder } });
  function cleanUp(): void {
    try {
      if (child.pid) process.kill(-child.pid, 'SIGKILL');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
    fs.rmSync(folder, REMOVAL);
  }
  process.once('exit', cleanUp);
  let deadline: NodeJS.Timeout | undefined;
  try {
    const report = await new Promise<TrialReport>((resolve, reject) => {
      child.once('message', resolve).once('error', reject);
      child.once('close', (code, signal) => resolve({ failure: `the trial ended with ${code ?? signal}` }));
      deadline = setTimeout(resolve, timeoutSeconds * 1000, { failure: `no result within ${timeoutSeconds} s` });
    });
    if ('failure' in report) throw new Error(report.failure);
    return report.figures;
  } finally {
    clearTimeout(deadline);
    process.off('exit', cleanUp);
    cleanUp();
  }
}
