import path from 'node:path';
import { ENCKE, freePort, Program, until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { inFolder, linkedProject, tutorialSteps, writeTutorial } from './project.ts';

const quoted = (words) => words.map((word) => `'${word}'`).join(' ');
const TSX = [process.execPath, '--import', path.resolve('node_modules/tsx/dist/loader.mjs')];

function patternOf(output) {
  const parts = output.split('…').map((part) => part.replace(/[^\w\s]/g, '\\$&'));
  return new RegExp(`^${parts.join('.*')}\\s*$`, 's');
}

test("the tutorial's files and commands give the output that it shows", { timeout: 120_000 }, async () => {
  const dir = linkedProject();
  expect(writeTutorial(dir)).toEqual(['state.ts', 'app.ts', 'built-in.ts', 'server.ts']);
  const rpc = `127.0.0.1:${await freePort()}`;
  const env = { CMT_RPC_LADDR: `tcp://${rpc}`, CMT_P2P_LADDR: 'tcp://127.0.0.1:0', no_proxy: '127.0.0.1' };
  const background = [];

  for (const { command, output } of tutorialSteps()) {
    const line = command
      .replace('npx tsx', quoted(TSX))
      .replace('npx encke', quoted(ENCKE))
      .replace('localhost:26657', rpc)
      .replace(/ &$/, '');
    const program = new Program(inFolder(dir, 'sh', '-c', `exec ${line}`), [], env);
    onTestFinished(() => program.stop('SIGKILL'));
    if (command.endsWith('&')) {
      background.unshift(program);
      const isUp = () => (command.includes('encke start') ? fetch(`http://${rpc}/health`) : program.output);
      await until(`${command} is up`, () => !program.isRunning || isUp());
    } else expect(await program.exited, program.output).toBe(0);
    expect(program.output, command).toMatch(patternOf(output));
  }

  expect(background).toHaveLength(2);
  for (const program of background) expect(await program.stop(), program.output).toBe(0);
});
