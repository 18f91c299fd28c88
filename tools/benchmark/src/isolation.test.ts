import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { runIsolated } from './isolation.ts';

function runScript(source, timeoutSeconds = 50) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-isolation-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  fs.writeFileSync(path.join(folder, 'script.cjs'), source);
  return runIsolated(path.join(folder, 'script.cjs'), {}, timeoutSeconds);
}

/** An orphan stays a zombie where nothing reaps it. */
const isAlive = (pid) =>
  fs.existsSync(`/proc/${pid}`) && !fs.readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z ');

test('what a trial has started and written goes with it', async () => {
  const [{ name: folder, value: pid }] = await runScript(`
    const { pid } = require('node:child_process').spawn('sleep', ['600']);
    process.send({ figures: [{ name: require('node:os').tmpdir(), value: pid }] });`);
  expect(folder).toContain('encke-bench-');
  expect(fs.existsSync(folder)).toBe(false);
  await until('its process has ended', () => !isAlive(pid));
});

test('a trial fails if it says so, exits or hangs', async () => {
  await expect(runScript("process.send({ failure: 'it stalled' })")).rejects.toThrow('it stalled');
  await expect(runScript('process.exit(3)')).rejects.toThrow('the trial ended with 3');
  await expect(runScript('setInterval(() => {}, 1000)', 0.01)).rejects.toThrow('no result within 0.01 s');
});
