import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { defineConfig, type TestProjectInlineConfiguration, type TestUserConfig } from 'vitest/config';
import tsconfig from './tsconfig.base.json' with { type: 'json' };

// nx sets this. Beside NO_COLOR it makes each program that a test starts print a warning into its output.
delete process.env.FORCE_COLOR;

const inWorkspace = (file: string) => path.join(import.meta.dirname, file);

/** Tests named `*.SUITE.test.ts` are slow or need something beyond npm. They run only with `--project SUITE`. */
const SUITES = ['reference', 'postgres', 'package', 'browser', 'faults'];
const SUITE_TESTS = `**/*.{${SUITES.join()}}.test.ts`;

/**
 * These files each get a process of their own: those that mock a module, which works only before another file has
 * imported it; those with a fake clock, which would drive other files' timers; and those with `@isolated` in a comment.
 */
const ISOLATED_TESTS = ['libs', 'apps', 'tools']
  .flatMap((top) =>
    fs.readdirSync(inWorkspace(top), { recursive: true, encoding: 'utf8' }).map((file) => `${top}/${file}`),
  )
  .filter((file) => file.endsWith('.test.ts'))
  .filter((file) =>
    /\bvi\.(mock|doMock|resetModules|useFakeTimers)\(|@isolated/.test(fs.readFileSync(inWorkspace(file), 'utf8')),
  );

const project = (name: string, test: TestProjectInlineConfiguration['test']): TestProjectInlineConfiguration => ({
  resolve: {
    alias: Object.entries(tsconfig.compilerOptions.paths).map(([alias, [file = '']]) => ({
      find: new RegExp(`^${alias}$`),
      replacement: inWorkspace(file),
    })),
  },
  test: { name, testTimeout: 60_000, hookTimeout: 60_000, ...test },
});

/** Files take turns in one process, since importing the libraries anew for each costs as much as the tests do. */
const SHARED_PROCESS = { isolate: false, setupFiles: inWorkspace('tools/workspace/src/restore-globals.ts') };

const test: TestUserConfig = {
  globalSetup: inWorkspace('tools/workspace/src/scratch-folder.ts'),
  // An end-to-end test starts up to five nodes, so more workers would starve them.
  maxWorkers: Math.max(2, Math.floor(os.availableParallelism() / 4)),
  // What runs unless `--project` says otherwise.
  project: ['unit', 'isolated', 'e2e'],
  projects: [
    project('unit', {
      include: ['{libs,apps,tools}/**/*.test.ts'],
      exclude: [SUITE_TESTS, ...ISOLATED_TESTS],
      ...SHARED_PROCESS,
    }),
    project('isolated', { include: ISOLATED_TESTS, exclude: [SUITE_TESTS] }),
    project('e2e', { include: ['test/**/*.test.ts'], exclude: [SUITE_TESTS], ...SHARED_PROCESS }),
    ...SUITES.map((suite) => project(suite, { include: [`{libs,apps,tools,test}/**/*.${suite}.test.ts`] })),
  ],
};

export default defineConfig({ test });
