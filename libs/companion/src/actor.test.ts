import { join } from 'node:path';
import { startActors } from '@encke/actors/testing';
import { TestChain, testGenesis } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { Block, companion } from '@encke/proto';
import { openChainWriter, rollBackChain } from '@encke/store';
import { storeTestChain } from '@encke/store/testing';
import { collectMetrics } from '@encke/telemetry';
import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { companionActor } from './actor.ts';

const until = (check) => vi.waitUntil(check, { interval: 5, timeout: 30_000 });
const errors = (...list) => ({ errors: list });
const WITH_RESULTS = { blockCommitted: { additionallyPublish: ['finalize_block_response'] } };

/** A stored chain, and a companion on a Unix socket whose `answer` a test can change. */
async function setUp(blocks, dataCompanion = {}, genesis = testGenesis([10])) {
  const config = testConfig({ dataCompanion, instrumentation: { prometheus: true } });
  const socket = join(config.home, 'companion.sock');
  config.dataCompanion.addr = `unix://${socket}`;
  const chain = new TestChain(genesis);
  let [server, system] = [];

  const rig = {
    config,
    chain,
    requests: [],
    heights: [],
    released: 0,
    answer: () => errors(),
    async listen() {
      server = new Server();
      const handle = async ({ request }, reply) => {
        const { height } = Block.decode(request.block).header;
        rig.requests.push(request);
        rig.heights.push(height);
        const answer = await rig.answer(height);
        reply(answer.code ? answer : null, answer);
      };
      const [encode, decode] = [companion.BlockCommittedResponse.encode, companion.BlockCommittedRequest.decode];
      server.register('/DataCompanionService/BlockCommitted', handle, encode, decode, 'unary');
      await new Promise((resolve) => server.bindAsync(`unix:${socket}`, ServerCredentials.createInsecure(), resolve));
    },
    goDown: () => server?.forceShutdown(),
    announce: () => system?.actors.companion.tell({ kind: 'committed', height: chain.state.lastBlockHeight }),
    async commit(count = 1) {
      for (let left = count; left > 0; left--) chain.extend([Buffer.alloc(1000, left)], { appHash: Buffer.of(left) });
      await storeTestChain(config, chain);
      rig.announce();
    },
    async prune(work) {
      const writer = await openChainWriter(config);
      await work(writer).finally(() => writer.close());
    },
    async start() {
      const execution = { release: ({ height }) => void (rig.released = height) };
      system = await startActors({ execution, companion: companionActor }, config);
      rig.announce();
      return system;
    },
    async stop() {
      await system?.stop().catch(() => {});
      system = undefined;
    },
  };
  onTestFinished(() => rig.stop().finally(rig.goDown));
  await rig.commit(blocks);
  return rig;
}

test('sends each block in order, and the last one again at a start', async () => {
  const rig = await setUp(2);
  await rig.listen();
  await rig.start();
  expect(rig.heights).toEqual([1, 2]);
  await rig.commit(2);
  await until(() => rig.released === 4);
  await rig.stop();
  await rig.start();
  expect(rig.heights).toEqual([1, 2, 3, 4, 4]);
  expect(rig.requests[2]).toEqual({ block: rig.chain.blocks[2].block.bytes, finalizeBlockResponse: undefined });
});

test('adds the results when asked to, also with gzip, from the first block of a late chain', async () => {
  const rig = await setUp(0, { ...WITH_RESULTS, experimentalUseGzip: true }, testGenesis([10], { initialHeight: 50 }));
  await rig.listen();
  await rig.start();
  await rig.commit();
  await until(() => rig.released === 50);
  expect(rig.requests.map((request) => request.finalizeBlockResponse)).toEqual([rig.chain.blocks[0].response]);
});

test('waits out an outage, releases nothing meanwhile, and reports its figures', async () => {
  const rig = await setUp(2);
  const figures = async () =>
    Object.fromEntries((await collectMetrics(rig.config)).map(({ name, values }) => [name, values.at(-1).value]));
  await rig.start();
  const bytes = rig.chain.blocks.reduce((sum, { block }) => sum + block.bytes.length, 0);
  expect(rig.released).toBe(0);
  expect(await figures()).toMatchObject({ data_companion_buffer_size: 2, data_companion_buffer_size_bytes: bytes });

  rig.answer = () => (rig.heights.length === 2 ? { code: status.UNAVAILABLE } : errors());
  await rig.listen();
  await until(() => rig.released === 2);
  expect(rig.heights).toEqual([1, 2, 2]);
  expect(await figures()).toEqual({
    data_companion_buffer_size: 0,
    data_companion_buffer_size_bytes: 0,
    data_companion_send_bytes: bytes + 2 * 3,
    data_companion_send_time_seconds: 2,
  });
});

test('stops while a call hangs, and sends that block again', async () => {
  const rig = await setUp(1);
  await rig.listen();
  const system = await rig.start();
  rig.answer = () => new Promise(() => {});
  await rig.commit();
  await until(() => rig.heights.includes(2));
  await system.stop();
  rig.answer = () => errors();
  await rig.start();
  expect(rig.heights).toEqual([1, 2, 1, 2]);
});

test.each([
  [{ maxBacklogBlocks: 2 }, '3 blocks, over data_companion.max_backlog_blocks (2)'],
  [{ maxBacklogBytes: 3000 }, 'bytes, over data_companion.max_backlog_bytes (3000)'],
])('a backlog past %o stops the node, and the next start waits to send it', async (limit, reason) => {
  const rig = await setUp(1, limit);
  const { ended } = await rig.start();
  await rig.commit(2);
  await expect(ended).rejects.toThrow(reason);
  await rig.stop();
  rig.answer = () => (rig.heights.length < 3 ? { code: status.UNAVAILABLE } : errors());
  await rig.listen();
  await rig.start();
  expect(rig.heights).toEqual([1, 1, 1, 2, 3]);
});

test.each([
  [errors({ unexpectedBlockErr: { expectedHeight: 9n } }), 'it expected height 9'],
  [errors({ unexpectedFieldErr: { fieldName: 'a' } }), 'it did not expect the field "a"'],
  [
    errors({}, { expectedFieldErr: { fieldName: 'b' } }),
    'it gave an error of an unknown kind; it expected the field "b"',
  ],
  [{ code: status.RESOURCE_EXHAUSTED, details: 'too big' }, 'gRPC status RESOURCE_EXHAUSTED "too big"'],
])('an error reply stops the node with its reason, and loses no block: %#', async (answer, reason) => {
  const rig = await setUp(1);
  await rig.listen();
  const { ended } = await rig.start();
  rig.answer = () => answer;
  await rig.commit();
  await expect(ended).rejects.toThrow(`refused block 2: ${reason}`);
  expect(rig.released).toBe(1);
  rig.answer = () => errors();
  await rig.start();
  expect(rig.heights).toEqual([1, 2, 1, 2]);
});

test('goes back to the height that the companion expects, if the node has it', async () => {
  const rig = await setUp(4);
  await rig.listen();
  await rig.start().then(rig.stop);
  await rig.prune((writer) => writer.pruneBlocks(2));
  rig.answer = () => errors({ unexpectedBlockErr: { expectedHeight: 1n } });
  await expect(rig.start()).rejects.toThrow('This node no longer has that block');
  rig.answer = () => errors({ unexpectedBlockErr: { expectedHeight: 2n } });
  await expect(rig.start()).rejects.toThrow('The next start sends from there');
  rig.answer = () => errors();
  await rig.start();
  expect(rig.heights.slice(4)).toEqual([4, 4, 2, 3, 4]);
});

test('sends the blocks from a rollback on again', async () => {
  const rig = await setUp(3);
  await rig.listen();
  await rig.start().then(rig.stop);
  await rollBackChain(rig.config, { hard: true });
  rig.chain.state = rig.chain.blocks.pop().before;
  await rig.start();
  await rig.commit();
  await until(() => rig.heights.length === 5);
  expect(rig.heights).toEqual([1, 2, 3, 2, 3]);
});

test('refuses to skip what was pruned while it was disabled', async () => {
  const rig = await setUp(1, WITH_RESULTS);
  await rig.listen();
  await rig.start().then(rig.stop);
  await rig.commit(3);
  await rig.prune((writer) => writer.discardResults(4));
  await expect(rig.start()).rejects.toThrow('has not had blocks 2 to 3');
});

test('names the setting if the address is bad', async () => {
  const rig = await setUp(0);
  rig.config.dataCompanion.addr = 'no address';
  await expect(rig.start()).rejects.toThrow('data_companion.addr: "no address" is not an address');
});
