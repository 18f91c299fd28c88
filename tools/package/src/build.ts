// Bundles the libraries into dist/. Dependencies stay in node_modules, since some are native.
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { asCommonJs } from './as-common-js.ts';
import { COMMANDS, EXPORTS } from './entry-points.ts';

const outdir = process.argv[2] ?? 'dist';

/** All files land in one folder, so that any chunk finds a worker's entry file beside itself. */
const ENTRY_POINTS = {
  ...COMMANDS,
  ...EXPORTS,
  'check-command': 'tools/package/src/platform/check-command.ts',
  'check-export': 'tools/package/src/platform/check-export.ts',
  worker: 'libs/engine/src/worker.ts',
  'verify-task': 'libs/engine/src/verify-task.ts',
  'signature-task': 'libs/sdk/src/auth/signature-task.ts',
};

/** Added after bundling, which reorders imports, so that the check runs before any native library loads. */
function importFirst(check: string, entries: Record<string, string>): void {
  for (const name of Object.keys(entries)) {
    const file = path.join(outdir, `${name}.js`);
    fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace(/^(#!.*\n)?/, `$&import "./${check}.js";\n`));
  }
}

fs.rmSync(outdir, { recursive: true, force: true });
await build({
  entryPoints: ENTRY_POINTS,
  outdir,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  packages: 'external',
  // These two options strip the crash points.
  dropLabels: ['TEST'],
  define: { 'process.env.ENCKE_CRASH_POINTS': 'undefined' },
  plugins: [asCommonJs(['lmdb', 'msgpackr', 'ws', 'commander', 'smol-toml'])],
  logLevel: 'warning',
});
importFirst('check-command', COMMANDS);
// An app's server and the light client load neither lmdb nor sodium-native, and run wherever Node does.
const { abci, light, ...nativeExports } = EXPORTS;
importFirst('check-export', nativeExports);
await build({
  entryPoints: ['html', 'ts', 'css'].map((extension) => `libs/dashboard/page/dashboard.${extension}`),
  outdir,
  bundle: true,
  format: 'esm',
  loader: { '.html': 'copy' },
  logLevel: 'warning',
});
