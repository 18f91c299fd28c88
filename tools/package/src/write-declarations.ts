// Adds type declarations to dist/. They take seconds, so only `prepare` makes them, for a package to be installed.
import { isBuiltin } from 'node:module';
import { rollup } from 'rollup';
import { dts } from 'rollup-plugin-dts';
import { EXPORTS } from './entry-points.ts';

const outdir = process.argv[2] ?? 'dist';

// npm also runs `prepare` after `npm ci` in this checkout, where nothing reads them. Another project's `npm ci` needs them.
const isOwnCleanInstall = process.env.npm_command === 'ci' && process.env.npm_config_local_prefix === process.cwd();

if (!isOwnCleanInstall) {
  const bundle = await rollup({
    input: EXPORTS,
    external: isBuiltin,
    treeshake: { moduleSideEffects: false },
    // `npm run typecheck` does the checking, which would take most of the time here.
    plugins: [dts({ tsconfig: 'tsconfig.base.json', compilerOptions: { noCheck: true, stripInternal: true } })],
  });
  await bundle.write({
    dir: outdir,
    // Each source file keeps its own scope. In one file, two types of one name would need numbers, as `Validator$1`.
    preserveModules: true,
    entryFileNames: ({ isEntry }) => (isEntry ? '[name].d.ts' : 'types/[name].d.ts'),
    // The types use `Buffer`, and a user's tsconfig may not load Node's types by itself.
    banner: '/// <reference types="node" />',
  });
}
