import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { AsyncStdout } from './stdout.ts';

const { O_NONBLOCK, O_RDONLY, O_WRONLY } = fs.constants;

function openPipe(flags) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-log-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const file = path.join(folder, 'pipe');
  execFileSync('mkfifo', [file]);
  return { reading: fs.openSync(file, O_RDONLY | O_NONBLOCK), writing: fs.openSync(file, O_WRONLY | flags) };
}

test.each([
  ['blocking', 0],
  ['non-blocking', O_NONBLOCK],
])('a full %s pipe holds up no caller, and lines past the bound are counted', async (_, flags) => {
  const { reading, writing } = openPipe(flags);
  const stdout = new AsyncStdout((count) => stdout.write(`dropped ${count}\n`), writing);
  const lines = Array.from({ length: 1100 }, (_, index) => `${String(index).padEnd(1023)}\n`);
  // This thread is also the pipe's reader, so a write that blocked it would never end.
  lines.forEach(stdout.write);
  const read = text(new net.Socket({ fd: reading, writable: false }));
  await stdout.flush();
  fs.closeSync(writing);
  expect(await read).toBe(`${lines.slice(0, 1024).join('')}dropped 76\n`);
});

test('a closed pipe is no error', async () => {
  const { reading, writing } = openPipe(0);
  onTestFinished(() => fs.closeSync(writing));
  fs.closeSync(reading);
  const stdout = new AsyncStdout(expect.unreachable, writing);
  stdout.write('lost\n');
  await expect(stdout.flush()).resolves.toBeUndefined();
});
