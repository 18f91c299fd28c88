import { anonymousMib, ENCKE, type ConfigOverrides, type TestNode, until } from '@encke/testnet';
import { expect } from 'vitest';
import { TestNet } from './test-net.ts';

/** The kernel refuses the node more private writable memory than this, its threads' stacks included. */
const CAP_MIB = 1280;
/** What the heaps of ten threads grow by before they are collected. */
const SLACK_MIB = 128;

/** A sole validator that dies if it needs more memory than the cap. */
export async function startCappedNode(settings: ConfigOverrides = {}): Promise<TestNode> {
  const node = await new TestNet().start({ command: ['prlimit', `--data=${CAP_MIB * 2 ** 20}`, ...ENCKE], settings });
  await node.reach(2);
  return node;
}

export const memoryMib = (node: TestNode): number => anonymousMib(node.program!.child.pid!);

/** Applies a load several times. Blocks must keep coming, and the last rounds must need no more than the first did. */
export async function expectStableUnder(node: TestNode, load: (round: number) => Promise<unknown>): Promise<void> {
  const samplesMib: number[] = [];
  for (let round = 0; round < 6; round++) {
    await Promise.all([load(round), node.advance(2)]);
    samplesMib.push(Math.round(memoryMib(node)));
  }
  const [early, late] = [Math.max(...samplesMib.slice(0, 2)), Math.min(...samplesMib.slice(-2))];
  console.info(`MiB after each round: ${samplesMib.join(' ')}`);
  expect(late).toBeLessThan(early + SLACK_MIB);
  // The mempool may be full for one more block.
  const { tx_result: result } = await until('a transaction is committed', () => node.commit(`still=${Date.now()}`));
  expect(result.code).toBe(0);
}
