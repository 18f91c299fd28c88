import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';

test('a point kills only once a file names it and its condition holds', async () => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'crash-'));
  vi.stubEnv('ENCKE_CRASH_POINTS', folder);
  vi.resetModules();
  const kill = vi.spyOn(process, 'kill').mockReturnValue(true);
  onTestFinished(() => {
    kill.mockRestore();
    vi.unstubAllEnvs();
    vi.resetModules();
  });
  const { crashPoint } = await import('./crash-point.ts');
  const lastAction = vi.fn();

  fs.writeFileSync(path.join(folder, 'before FinalizeBlock'), '');
  crashPoint('before the mempool update', true, lastAction);
  crashPoint('before FinalizeBlock', false, lastAction);
  expect(kill).not.toHaveBeenCalled();

  crashPoint('before FinalizeBlock', true, lastAction);
  expect(lastAction).toHaveBeenCalledOnce();
  expect(kill).toHaveBeenCalledExactlyOnceWith(process.pid, 'SIGKILL');
  expect(fs.readdirSync(folder)).toEqual([]);
});
