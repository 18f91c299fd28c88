// Two containers on one home. Each has its own process ids, and its command is process 1 in both.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { testConfig } from '@encke/config/testing';
import { expect, onTestFinished, test, vi } from 'vitest';

const UNSHARE = ['--map-root-user', '--pid', '--fork', '--kill-child', '--mount-proc'];
const QUIET = ['--rpc.laddr', 'tcp://127.0.0.1:0', '--p2p.laddr', 'tcp://127.0.0.1:0', '--proxy_app', 'kvstore'];

function inContainer(home, command, ...args) {
  const file = fileURLToPath(new URL(`../../dist/${command}.js`, import.meta.url));
  const child = spawn('unshare', [...UNSHARE, process.execPath, file, ...args, '--home', home]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const run = { child, output: '', ended: once(child, 'close').then(([code]) => ({ code, output: run.output })) };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (run.output += text));
  return run;
}

test(
  'a second container is refused while the first signs on, and a kill frees the home',
  { timeout: 120_000 },
  async () => {
    const { home } = testConfig();
    const encke = (...args) => inContainer(home, 'encke', ...args, ...QUIET);
    const signedHeight = () =>
      Number(JSON.parse(fs.readFileSync(path.join(home, 'data/priv_validator_state.json'), 'utf8')).height);
    const signs = (height) => vi.waitFor(() => expect(signedHeight()).toBeGreaterThanOrEqual(height), 30_000);
    await encke('init').ended;
    const node = encke('start');
    await signs(1);

    const writers = ['start', 'inspect', 'rollback', 'compact', 'bootstrap-state', 'reindex-event', 'reset-state'];
    const refused = [
      ...[...writers, 'unsafe-reset-all', 'unsafe-reset-priv-validator'].map((name) => encke(name)),
      inContainer(home, 'basecoin', 'start', ...QUIET),
      // It only reads, but LMDB can't have two readers with one id.
      encke('replay'),
    ];
    for (const { ended } of refused) {
      expect(await ended).toEqual({
        code: 1,
        output: expect.stringContaining('in use by process 1 of another container'),
      });
    }
    await signs(signedHeight() + 2);
    expect(fs.existsSync(path.join(home, 'data/encke/chain/data.mdb'))).toBe(true);

    node.child.kill('SIGKILL');
    await node.ended;
    const height = signedHeight();
    encke('start', '--consensus.timeout_commit', '10ms');
    await signs(height + 2);
  },
);
