import fs from 'node:fs';
import path from 'node:path';
import { testConfig } from '@encke/config/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { loadAppFile, namesAppFile } from './app-file.ts';
import { launchNode } from './launch.ts';

function homeWith(name, text) {
  const { home } = testConfig();
  onTestFinished(() => fs.rmSync(home, { recursive: true }));
  fs.writeFileSync(path.join(home, name), text);
  return home;
}

test('a socket is no app file, whatever its name', () => {
  const names = ['./a.js', 'a.mjs', '/b/a.cjs', 'a.ts', 'unix:///a.js', 'kvstore', '127.0.0.1:26658'];
  expect(names.filter(namesAppFile)).toEqual(names.slice(0, 4));
});

test.each([
  ['app.mjs', 'export default { info: () => "found" }'],
  ['app.mjs', 'export default async ({ home }) => ({ info: () => home && "found" })'],
  ['app.cjs', 'module.exports = { info: () => "found" }'],
  ['app.cjs', 'exports.__esModule = true; exports.default = { info: () => "found" }'],
])('%s with `%s` is an app', async (name, text) => {
  expect((await loadAppFile(`./${name}`, homeWith(name, text))).info()).toBe('found');
});

test.each([
  ['export const app = {}', 'must be an object with ABCI methods, not undefined'],
  ['export default () => null', 'not null'],
  ['export default () => { throw new Error("no database") }', 'no database'],
])('`%s` is refused, and the error names the file', async (text, problem) => {
  await expect(loadAppFile('app.mjs', homeWith('app.mjs', text))).rejects.toThrow(new RegExp(`app.mjs: .*${problem}`));
});

test('a path must find exactly one file', async () => {
  const [home, cwd] = [homeWith('app.mjs', ''), homeWith('app.mjs', '')];
  const spy = vi.spyOn(process, 'cwd').mockReturnValue(cwd);
  onTestFinished(() => spy.mockRestore());
  await expect(loadAppFile('app.mjs', home)).rejects.toThrow('give an absolute path');
  await expect(loadAppFile('b.js', home)).rejects.toThrow(`none at ${cwd}/b.js or ${home}/b.js`);
});

test('a misspelt name gets the list of built-in apps', () => {
  expect(() => launchNode(testConfig({ proxyApp: 'kvstor' }))).toThrow(/"kvstor".* one of kvstore, /);
});
