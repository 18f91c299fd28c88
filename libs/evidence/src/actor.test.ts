import { startActors } from '@encke/actors/testing';
import { TestChain } from '@encke/chain/testing';
import type { Config } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { Channel, type NodeActors } from '@encke/messages';
import { storeTestChain } from '@encke/store/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { evidenceActor } from './actor.ts';
import { openEvidenceStore } from './store.ts';
import { duplicateVote } from './test-evidence.ts';

async function start(config: Config, chain: TestChain) {
  await storeTestChain(config, chain);
  const send = vi.fn();
  const consensus = { peerHeights: () => [{ peer: 'p', height: 3 }] };
  const testActors = { evidence: evidenceActor, consensus, network: { send, drain() {} } };
  const { actors, stop } = await startActors<NodeActors, Config>(testActors, config);
  onTestFinished(stop);
  return { pool: actors.evidence, stop, send };
}

function twoBlocks() {
  const chain = new TestChain();
  chain.extend();
  chain.extend();
  return chain;
}

test('refuses false evidence with the reason, and gossips true evidence', async () => {
  const chain = twoBlocks();
  const { pool, send } = await start(testConfig(), chain);
  pool.tell({ kind: 'peerUp', peer: 'p', channels: [Channel.evidence], persistent: false });
  const evidence = duplicateVote(chain, 1, { height: 5 });
  await expect(pool.ask({ kind: 'submit', evidence })).rejects.toThrow('for height 5');
  await pool.ask({ kind: 'submit', evidence: duplicateVote(chain, 1) });
  await vi.waitFor(() => expect(send).toHaveBeenCalledOnce());
});

test('keeps pending evidence over a restart, and learns of blocks that it never heard of', async () => {
  const [config, chain] = [testConfig(), twoBlocks()];
  const [committed, waiting] = [duplicateVote(chain, 1), duplicateVote(chain, 2)];
  const first = await start(config, chain);
  for (const evidence of [committed, waiting]) await first.pool.ask({ kind: 'submit', evidence });
  await first.stop();
  chain.extend([], {}, [committed]);
  chain.extend();
  const { pool, stop } = await start(config, chain);
  expect(await pool.ask({ kind: 'pending', maxBytes: 10_000 })).toEqual([waiting]);
  expect((await pool.ask({ kind: 'verify', evidence: [committed] })).problem).toContain('already committed');
  await stop();
});

test('after a rollback, only the evidence of remaining blocks counts as committed', async () => {
  const config = testConfig();
  const [kept, undone] = [Buffer.from('kept'), Buffer.from('undone')];
  const before = openEvidenceStore(config, 0);
  before.save({
    kind: 'save',
    cursor: 5,
    committed: [
      [kept, 4],
      [undone, 5],
    ],
    pending: [],
  });
  await before.close();
  const store = openEvidenceStore(config, 4);
  expect([store.cursor(), store.isCommitted(kept), store.isCommitted(undone)]).toEqual([4, true, false]);
  await store.close();
});
