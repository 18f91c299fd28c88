// The rpc actor over a real store, with stand-ins for the other actors.
import fs from 'node:fs';
import { type Application, appActor } from '@encke/abci';
import { type TestActors, startActors } from '@encke/actors/testing';
import type { TestChain } from '@encke/chain/testing';
import { type Config, writeGenesis } from '@encke/config';
import type { NodeActors } from '@encke/messages';
import { p2p } from '@encke/proto';
import { storeTestChain } from '@encke/store/testing';
import { onTestFinished } from 'vitest';
import { rpcActor } from './actor.ts';
import { TestClient } from './test-client.ts';

type Others = Omit<TestActors<NodeActors, Config>, 'app' | 'rpc'> & { app?: Application };

/** Stops when the test ends. */
export async function startTestNode(config: Config, chain: TestChain, { app = {}, ...others }: Others = {}) {
  onTestFinished(() => fs.rmSync(config.home, { recursive: true, force: true }));
  if (!fs.existsSync(config.genesisFile)) writeGenesis(config.genesisFile, chain.genesis);
  await storeTestChain(config, chain);
  const testActors: TestActors<NodeActors, Config> = {
    app: appActor(app),
    execution: { release() {} },
    mempool: undefined,
    evidence: undefined,
    consensus: { status: () => ({ active: true }), watch() {} },
    indexer: undefined,
    network: { nodeInfo: () => p2p.NodeInfo.create(), peers: () => [] },
    ...others,
    rpc: rpcActor,
  };
  const { actors, stop } = await startActors(testActors, config);
  onTestFinished(stop);
  let announced = chain.state.lastBlockHeight;
  actors.indexer.tell({ kind: 'committed', height: announced });
  const [address = ''] = await actors.rpc.ask({ kind: 'addresses' });
  return {
    actors,
    stop,
    client: new TestClient(address),
    /** Stores the blocks that the chain has gained, and announces each as execution would. */
    async commit(): Promise<void> {
      await storeTestChain(config, chain);
      for (const { after } of chain.blocks.filter((block) => block.after.lastBlockHeight > announced)) {
        announced = after.lastBlockHeight;
        for (const reader of [actors.indexer, actors.rpc]) reader.tell({ kind: 'committed', height: announced });
      }
    },
  };
}
