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

const PORTABLE = [exports['./abci'], exports['./light']];
const isNative = (file) => file.endsWith('.js') && !PORTABLE.includes(file);

test.each(PORTABLE)('%s needs no native library, and loads there', (file) => {
  expect(run(file)).toMatchObject({ status: 0, stderr: '' });
});

test.each(Object.values(exports).filter(isNative))('an import of %s is refused too', (file) => {
  expect(run(file)).toMatchObject({ status: 1, stderr: expect.stringContaining('Error: Encke runs on') });
});
