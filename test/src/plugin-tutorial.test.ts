import fs from 'node:fs';
import path from 'node:path';
import { freePort, Program, until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { inFolder, linkedProject } from './project.ts';

const page = fs.readFileSync('docs/app-developers/plugin-tutorial.md', 'utf8');
const codeBlocks = (language) =>
  page
    .split(`\`\`\`${language}\n`)
    .slice(1)
    .map((rest) => rest.split('```')[0]);

test('the plugin tutorial builds the example, and its commands print what it shows', { timeout: 300_000 }, async () => {
  const code = codeBlocks('js').join('\n');
  expect(code).toBe(fs.readFileSync('examples/basecoin-plugin.js', 'utf8'));
  const dir = linkedProject();
  fs.writeFileSync(path.join(dir, 'countercoin.js'), code);
  const rpc = `127.0.0.1:${await freePort()}`;
  const env = {
    PATH: path.dirname(process.execPath) + path.delimiter + process.env.PATH,
    CMT_RPC_LADDR: `tcp://${rpc}`,
    CMT_P2P_LADDR: 'tcp://127.0.0.1:0',
    CMT_CONSENSUS_TIMEOUT_COMMIT: '100ms',
  };

  let node;
  for (const [, line, shown] of codeBlocks('console')
    .join('')
    .matchAll(/^\$ (.*)\n((?:[^$\n].*\n)*)/gm)) {
    const [, name, value] = /^export (\w+)=(\S+)$/.exec(line) ?? [];
    if (name) {
      env[name] = value;
      continue;
    }
    const program = new Program(inFolder(dir, 'sh', '-c', `exec ${line.replace(/ &$/, '')}`), [], env);
    onTestFinished(() => program.stop('SIGKILL'));
    if (line.endsWith('&')) {
      node = program;
      await until('the node is up', () => fetch(`http://${rpc}/health`));
      continue;
    }
    expect(await program.exited, program.output).toBe(shown.startsWith('error:') ? 1 : 0);
    const pattern = shown.replace(/[^\w\s…]/g, '\\$&').replaceAll('…', '.*');
    expect(program.output, line).toMatch(new RegExp(`^${pattern}$`));
  }
  expect(await node.stop(), node.output).toBe(0);
});
