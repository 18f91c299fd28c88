import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const inPackage = (file) => fileURLToPath(new URL(`../../${file}`, import.meta.url));
const { bin, exports } = JSON.parse(fs.readFileSync(inPackage('package.json'), 'utf8'));

const UNSUPPORTED = `
  Object.defineProperty(process, 'platform', { value: 'linux' });
  Object.defineProperty(process, 'arch', { value: 'arm' });
  process.dlopen = () => process.exit(99);`;
const run = (file) =>
  spawnSync(
    process.execPath,
    ['--import', `data:text/javascript,${encodeURIComponent(UNSUPPORTED)}`, inPackage(file)],
    {
      encoding: 'utf8',
    },
  );

test.each(Object.values(bin))('%s refuses another platform in one line, before any native library loads', (file) => {
  expect(run(file)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: Encke runs on .*, and this is linux on arm\..*\n$/),
  });
});

test.each(Object.values(exports).filter((file) => file.endsWith('.js')))('so does an import of %s', (file) => {
  expect(run(file)).toMatchObject({ status: 1, stderr: expect.stringContaining('Error: Encke runs on') });
});
