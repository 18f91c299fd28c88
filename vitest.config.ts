import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import tsconfig from './tsconfig.base.json' with { type: 'json' };

// nx sets this. Beside NO_COLOR it makes each program that a test starts print a warning into its output.
delete process.env.FORCE_COLOR;

const alias = Object.entries(tsconfig.compilerOptions.paths).map(([name, [file = '']]) => ({
  find: new RegExp(`^${name}$`),
  replacement: fileURLToPath(new URL(file, import.meta.url)),
}));

/** Tests named `*.<suite>.test.ts` need something beyond npm, so each suite has a target of its own. */
export const SUITES = ['reference', 'postgres', 'package', 'browser', 'faults'];

export function configure(include: string[], exclude: string[] = []) {
  return defineConfig({
    resolve: { alias },
    test: {
      globalSetup: fileURLToPath(new URL('vitest.scratch.ts', import.meta.url)),
      include,
      exclude: ['**/node_modules/**', ...exclude],
      testTimeout: 60_000,
      hookTimeout: 60_000,
    },
  });
}

export default configure(
  ['{libs,apps,tools,test}/**/*.test.ts'],
  SUITES.map((suite) => `**/*.${suite}.test.ts`),
);
