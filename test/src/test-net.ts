import { LoopbackNet, type TestNode } from '@encke/testnet';
import { expect, onTestFailed, onTestFinished } from 'vitest';

/** The homes and processes of one test. They go when it ends, and their logs are printed if it fails. */
export class TestNet extends LoopbackNet {
  constructor(...options: ConstructorParameters<typeof LoopbackNet>) {
    super(...options);
    onTestFailed(() => console.error(this.logs()));
    onTestFinished(() => this.remove());
  }
}

/** Waits until all nodes are past the highest one's height, and checks that they hold the same block there. */
export async function expectAgreement(nodes: TestNode[]): Promise<void> {
  // A node that has yet to restore a snapshot may begin above any height that is known now.
  for (const node of nodes) await node.reach(1);
  const height = Math.max(...(await Promise.all(nodes.map((node) => node.height())))) + 1;
  for (const node of nodes) await node.reach(height);
  expect(new Set(await Promise.all(nodes.map((node) => node.blockHash(height)))).size).toBe(1);
}
