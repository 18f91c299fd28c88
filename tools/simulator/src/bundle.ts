import { randomUUID } from 'node:crypto';
import fs from 'node:fs/promises';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build, type Plugin } from 'esbuild';
import type * as entry from './index.ts';

export type Simulator = typeof entry;

const HERE = path.dirname(fileURLToPath(import.meta.url));
export const ROOT = path.join(HERE, '../../..');

const cheapSignatures: Plugin = {
  name: 'cheap-signatures',
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\/ed25519\.ts$/ }, () => ({ path: path.join(HERE, 'cheap-signatures.ts') }));
  },
};

/** Bundles the simulator with the libraries as they are now, and loads it. */
export async function loadSimulator(plugins: Plugin[] = []): Promise<Simulator> {
  // Under node_modules, so that the bundle finds the packages that it leaves out.
  const outfile = path.join(ROOT, 'node_modules/.cache/simulator', `${randomUUID()}.mjs`);
  try {
    await build({
      entryPoints: [path.join(HERE, 'index.ts')],
      outfile,
      bundle: true,
      format: 'esm',
      platform: 'node',
      target: 'node20.19',
      packages: 'external',
      logLevel: 'silent',
      plugins: [cheapSignatures, ...plugins],
    });
    return (await import(pathToFileURL(outfile).href)) as Simulator;
  } finally {
    await fs.rm(outfile, { force: true });
  }
}
