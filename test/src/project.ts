import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { DIST } from '@encke/testnet';
import { onTestFinished } from 'vitest';

/** An empty folder that goes when the test ends. */
export function scratchFolder(): string {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-project-'));
  onTestFinished(() => fs.rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** A user's project in which `encke` is the build under test, without the wait for npm. */
export function linkedProject(): string {
  const dir = scratchFolder();
  const installed = path.join(dir, 'node_modules/encke');
  fs.mkdirSync(installed, { recursive: true });
  fs.copyFileSync('package.json', path.join(installed, 'package.json'));
  fs.symlinkSync(DIST, path.join(installed, 'dist'));
  fs.writeFileSync(path.join(dir, 'package.json'), '{ "type": "module" }');
  return dir;
}

/** A command that runs in another folder, under the same process id. */
export const inFolder = (dir: string, ...words: string[]): string[] => [
  'sh',
  '-c',
  'cd "$0" && exec "$@"',
  dir,
  ...words,
];

const blocksOf = (language: string) =>
  [...fs.readFileSync('docs/app-developers/tutorial.md', 'utf8').matchAll(/^```(\w+)\n(.*?)^```$/gms)].flatMap(
    ([, found, text]) => (found === language ? [text!] : []),
  );

/** Saves each of the tutorial's files under the name in its first line, and gives the names. */
export function writeTutorial(dir: string): string[] {
  return blocksOf('ts').map((code) => {
    const name = /^\/\/ (\S+\.ts)\n/.exec(code)?.[1];
    if (!name) throw new Error(`the tutorial has code without a file name:\n${code}`);
    fs.writeFileSync(path.join(dir, name), code);
    return name;
  });
}

/** The tutorial's commands, each with the output that the page shows. */
export function tutorialSteps(): { command: string; output: string }[] {
  const steps = blocksOf('console').flatMap((session) => session.split(/^\$ /m).slice(1));
  return steps.map((step) => {
    const [command = '', ...lines] = step.split('\n');
    return { command, output: lines.join('\n').trim() };
  });
}
