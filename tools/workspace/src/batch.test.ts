import path from 'node:path';
import { expect, test } from 'vitest';
import { ProjectBatch } from './batch.ts';

const ROOTS = { light: 'libs/light', 'light-proxy': 'libs/light-proxy', e2e: 'test', workspace: 'tools/workspace' };

test('a problem in a file fails only the project that owns it', () => {
  const batch = new ProjectBatch(ROOTS, ['light', 'light-proxy', 'workspace']);
  batch.fail('one', path.resolve('libs/light-proxy/src/index.ts'));
  batch.fail('two', 'docs/openapi.json');
  expect(['light', 'light-proxy', 'workspace'].map((name) => batch.problemsOf(name))).toEqual([[], ['one'], ['two']]);
});

test.each([undefined, 'test/src/network.test.ts'])('a problem in %s fails the whole batch', (file) => {
  const batch = new ProjectBatch(ROOTS, ['light', 'light-proxy']);
  batch.fail('problem', file);
  expect([batch.problemsOf('light'), batch.problemsOf('light-proxy')]).toEqual([['problem'], ['problem']]);
});

test('what lies in no project belongs to the workspace project', () => {
  expect(new ProjectBatch(ROOTS, ['light', 'e2e']).paths).toEqual(['libs/light', 'test']);
  const { paths } = new ProjectBatch(ROOTS, ['workspace']);
  expect(paths).toEqual(expect.arrayContaining(['docs', 'nx.json', 'tools/workspace']));
  expect(paths.filter((entry) => ['libs', 'libs/light', 'test'].includes(entry))).toEqual([]);
});
