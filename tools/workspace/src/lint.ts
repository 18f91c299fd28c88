import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import type { ProjectBatch } from './batch.ts';

/** Takes `--fix`. */
export async function lint(batch: ProjectBatch, args: string[]): Promise<void> {
  const unknown = args.find((arg) => arg !== '--fix');
  if (unknown) throw new Error(`The lint target takes only --fix. For ${unknown}, run npx eslint`);
  const fix = args.length > 0;
  // Prettier refuses a path that is a link, as node_modules may be.
  const paths = batch.paths.filter((entry) => !fs.lstatSync(entry).isSymbolicLink());
  await runEslint(batch, paths, fix);
  runPrettier(batch, paths, fix);
}

async function runEslint(batch: ProjectBatch, paths: string[], fix: boolean): Promise<void> {
  const { ESLint } = await import('eslint');
  const eslint = new ESLint({ fix, errorOnUnmatchedPattern: false, warnIgnored: false });
  const results = await eslint.lintFiles(paths);
  if (fix) await ESLint.outputFixes(results);
  const formatter = await eslint.loadFormatter();
  for (const result of results.filter(({ messages }) => messages.length > 0))
    batch.fail(await formatter.format([result]), result.filePath);
}

function runPrettier(batch: ProjectBatch, paths: string[], fix: boolean): void {
  const flags = ['--list-different', '--ignore-unknown', '--no-error-on-unmatched-pattern'];
  const { status, stdout, stderr, error } = spawnSync(
    'node_modules/.bin/prettier',
    [...flags, ...(fix ? ['--write'] : []), ...paths],
    { encoding: 'utf8' },
  );
  if (status === 0) return;
  const files = status === 1 ? stdout.split('\n').filter(Boolean) : [];
  for (const file of files) batch.fail(`${file} is not formatted. Run: npm run format`, file);
  if (files.length === 0) batch.fail(`Prettier failed: ${error?.message ?? stderr}`);
}
