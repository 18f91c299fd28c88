// What the build makes follows from package.json, so that a new command or export is one line there.
import fs from 'node:fs';
import path from 'node:path';

const manifest = JSON.parse(fs.readFileSync('package.json', 'utf8')) as Record<
  'bin' | 'exports',
  Record<string, string>
>;

const nameOf = (file: string) => path.basename(file, '.js');

function sources(files: string[], sourceOf: (name: string) => string): Record<string, string> {
  return Object.fromEntries(files.map(nameOf).map((name) => [name, sourceOf(name)]));
}

/** `dist/NAME.js` in `bin` comes from `apps/NAME/src/main.ts`. */
export const COMMANDS = sources(
  Object.values(manifest.bin),
  (name) => `./apps/${name === 'encke' ? 'node' : name}/src/main.ts`,
);

/** `dist/NAME.js` in `exports` comes from `exports/NAME.ts` here. */
export const EXPORTS = sources(
  Object.values(manifest.exports).filter((file) => file.endsWith('.js')),
  (name) => `./tools/package/src/exports/${name}.ts`,
);
