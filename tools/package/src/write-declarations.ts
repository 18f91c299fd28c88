// Adds type declarations to dist/. They take seconds, so only `prepare` makes them, for a package to be installed.
import fs from 'node:fs';
import path from 'node:path';
import { EXPORTS } from './entry-points.ts';

// npm also runs `prepare` after `npm ci` in this checkout, where nothing reads them. Another project's `npm ci` needs them.
const isOwnCleanInstall = process.env.npm_command === 'ci' && process.env.npm_config_local_prefix === process.cwd();

if (!isOwnCleanInstall) {
  const { bundleDeclarations } = await import('./bundle-declarations.ts');
  for (const [name, text] of Object.entries(bundleDeclarations(EXPORTS)))
    fs.writeFileSync(path.join('dist', name), text);
}
