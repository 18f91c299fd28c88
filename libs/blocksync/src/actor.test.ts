import { startActors } from '@encke/actors/testing';
import { TestChain } from '@encke/chain/testing';
import type { Config } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { type SignatureCheck, verify } from '@encke/crypto';
import { Channel, type NodeActors } from '@encke/messages';
import { storeTestChain } from '@encke/store/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { blocksyncActor } from './actor.ts';
import { EXTENDED } from './test-node.ts';

test('one node syncs from the store of another, and again after falling behind', async () => {
  const nodes = new Map<string, Awaited<ReturnType<typeof startActors<NodeActors, Config>>>>();
  const calls: string[] = [];
  async function addNode(name: string, length: number) {
    const [config, chain] = [testConfig(), new TestChain(EXTENDED.genesis)];
    chain.blocks.push(...EXTENDED.blocks.slice(0, length));
    await storeTestChain(config, chain);
    const system = await startActors<NodeActors, Config>(
      {
        verifier: { verify: ({ checks }: { checks: SignatureCheck[] }) => checks.every(verify) },
        execution: {
          state: () => chain.blocks.at(-1)?.after ?? chain.state,
          async commitBlock({ bytes }) {
            const next = EXTENDED.blocks[chain.blocks.length]!;
            expect(bytes).toEqual(next.block.bytes);
            chain.blocks.push(next);
            await storeTestChain(config, chain);
            return next.after;
          },
        },
        consensus: {
          status: () => ({ active: false }),
          start: () => void calls.push(`start at ${chain.blocks.length}`),
          pause: () => void calls.push(`pause at ${chain.blocks.length}`),
        },
        blocksync: blocksyncActor,
        network: {
          send({ peers, channel, messages }) {
            for (const to of peers)
              nodes.get(to)!.actors.blocksync.tell({ kind: 'received', peer: name, channel, messages });
          },
        },
      },
      config,
    );
    onTestFinished(system.stop);
    nodes.set(name, system);
    return system.actors.blocksync;
  }
  const up = (peer: string) => ({ kind: 'peerUp' as const, peer, channels: [Channel.blocksync], persistent: false });
  const [late, near, far] = [await addNode('late', 0), await addNode('near', 4), await addNode('far', 20)];
  late.tell({ kind: 'start' });
  late.tell(up('near'));
  near.tell(up('late'));
  await vi.waitUntil(() => calls.length === 1, 4000);
  late.tell(up('far'));
  far.tell(up('late'));
  await vi.waitUntil(() => calls.length === 3, 4000);
  expect(calls).toEqual(['start at 3', 'pause at 3', 'start at 20']);
  expect(await late.ask({ kind: 'progress' })).toEqual({ syncing: false, targetHeight: 20 });
});
