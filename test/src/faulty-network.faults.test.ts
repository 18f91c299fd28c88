import { Program } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';

async function runTool(...args) {
  const tool = new Program([process.execPath, '--import', 'tsx', 'tools/faults/src/main.ts'], args);
  onTestFinished(() => tool.stop());
  expect(await tool.exited, tool.output).toBe(0);
  expect(tool.output).toMatch(/None of the \d+ confirmed transactions is lost/);
  return tool.output;
}

test('a network goes through each kind of fault and join', { timeout: 1_800_000 }, async () => {
  const output = await runTool('network', 'tools/faults/manifests/short.toml', '--seed', '1');
  for (const step of ['kill', 'pause', 'disconnect', 'power_change', 'by blocksync', 'by statesync', '5 nodes agree']) {
    expect(output).toContain(step);
  }
});

test('a few random kills lose nothing', { timeout: 1_800_000 }, async () => {
  expect(await runTool('kills', '--count', '4', '--rate', '40')).toContain('4 SIGKILLs');
});
