import fs from 'node:fs';
import { expect, test } from 'vitest';

const { dependencies } = JSON.parse(fs.readFileSync('package.json', 'utf8'));

// The lock file doesn't bind users' installs, and even a patch release of lmdb may change the layout of its pages.
test('lmdb is pinned to the version whose pages libs/store/src/data-file.ts parses', () => {
  expect(dependencies.lmdb).toMatch(/^\d+\.\d+\.\d+$/);
  expect(fs.readFileSync('libs/store/src/data-file.ts', 'utf8')).toContain(`lmdb ${dependencies.lmdb}`);
});
