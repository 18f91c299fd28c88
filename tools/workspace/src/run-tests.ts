import path from 'node:path';
import type { ProjectBatch } from './batch.ts';

export async function runTests(batch: ProjectBatch, args: string[]): Promise<void> {
  const { parseCLI, startVitest } = await import('vitest/node');
  const { filter, options } = parseCLI(['vitest', 'run', ...args]);
  if (filter.length > 0) throw new Error(`To choose test files, run: npx vitest run ${filter.join(' ')}`);
  const folders = batch.paths.map((folder) => `${path.resolve(folder)}/`);
  const vitest = await startVitest('test', folders, { ...options, run: true, passWithNoTests: true });
  await vitest.close();

  const files = vitest.state.getTestModules();
  const failed = files.filter((file) => !['passed', 'skipped'].includes(file.state()));
  for (const { moduleId } of failed) batch.fail(`FAIL ${path.relative('.', moduleId)}`, moduleId);
  if (vitest.state.getUnhandledErrors().length > 0) batch.fail('vitest caught an error outside any test');
  else if (process.exitCode && failed.length === 0) batch.fail('vitest failed');
}
