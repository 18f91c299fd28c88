import fs from 'node:fs';
import path from 'node:path';
import { appActor } from '@encke/abci';
import { startActors } from '@encke/actors/testing';
import { genesisState } from '@encke/chain';
import { testConfig } from '@encke/config/testing';
import { sha256, verify } from '@encke/crypto';
import { chainOf, lightBlockOf, routesOf, serveRpc, TestProvider, trustPointOf } from '@encke/light/testing';
import { Channel } from '@encke/messages';
import { abci, statesync } from '@encke/proto';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ChunkFiles } from './chunk-files.ts';
import { statesyncActor } from './index.ts';
import { MAX_QUEUED_REQUESTS } from './snapshot-server.ts';

const appHashAt = (height) => sha256(Buffer.from(`state ${height}`));
const chain = chainOf(14, (height) => ({ appHash: appHashAt(height) }));
const snapshot = abci.Snapshot.create({ height: 10, format: 1, chunks: 3, hash: Buffer.from('hash') });
const channels = [Channel.snapshot, Channel.chunk];

async function rpcServer(changeRoutes = (routes) => routes, ...forged) {
  const server = await serveRpc(changeRoutes(routesOf(new TestProvider('node', chain, ...forged))));
  onTestFinished(server.close);
  return server.address;
}

function restoringApp(height = 0, appHash = appHashAt(10)) {
  return {
    info: () => ({ lastBlockHeight: height, lastBlockAppHash: appHash }),
    offerSnapshot: vi.fn(() => ({ result: abci.OfferResult.accept })),
    applySnapshotChunk({ index, chunk, sender }) {
      if (chunk.toString() !== 'good') {
        return { result: abci.ChunkResult.retry, refetchChunks: [index], rejectSenders: [sender] };
      }
      if (index === snapshot.chunks - 1) height = snapshot.height;
      return { result: abci.ChunkResult.accept };
    },
  };
}

/** Each of `peers` offers the snapshot, and serves its own name as every chunk. */
async function startNode({ app = restoringApp(), peers = [], awaits = true, drain = () => {}, settings = {} } = {}) {
  const { height: trustHeight, hash: trustHash } = trustPointOf(chain, 3);
  const config = testConfig({
    statesync: { enable: true, trustHeight, trustHash, trustPeriodMs: 1e13, discoveryTimeMs: 50, ...settings },
  });
  config.statesync.tempDir = path.join(config.home, 'chunks');
  new ChunkFiles(config).save(0, Buffer.from('left by a killed run'));
  const seen = { bootstrap: vi.fn(), startFromGenesis: vi.fn(), drop: vi.fn(), start: vi.fn(), sent: [] };
  const receive = (peer, kind, value, channel = kind.startsWith('chunk') ? Channel.chunk : Channel.snapshot) =>
    system.actors.statesync.tell({
      kind: 'received',
      peer,
      channel,
      messages: [statesync.Message.encode({ kind, value })],
    });
  const send = ({ peers: [peer], messages }) => {
    const { kind, value } = statesync.Message.decode(messages[0]);
    if (kind === 'snapshotsRequest') receive(peer, 'snapshotsResponse', snapshot);
    else if (kind === 'chunkRequest')
      receive(peer, 'chunkResponse', { ...value, chunk: Buffer.from(peer), missing: false });
    else seen.sent.push({ peer, ...value });
  };
  const { bootstrap, startFromGenesis, drop, start } = seen;
  const system = await startActors(
    {
      app: appActor(app),
      verifier: { verify: ({ checks }) => checks.every(verify) },
      execution: {
        awaitsSnapshot: () => awaits,
        state: () => genesisState(chain.genesis),
        bootstrap,
        startFromGenesis,
      },
      blocksync: { start },
      network: { send, drop, drain },
      statesync: statesyncActor,
    },
    config,
  );
  onTestFinished(async () => {
    await Promise.allSettled([system.stop()]);
    fs.rmSync(config.home, { recursive: true });
  });
  for (const peer of peers) system.actors.statesync.tell({ kind: 'peerUp', peer, channels, persistent: false });
  system.actors.statesync.tell({ kind: 'start' });
  const synced = () => vi.waitFor(() => expect(start).toHaveBeenCalled(), 4000);
  return { ...seen, system, config, receive, synced };
}

describe('restoring', () => {
  test('drops a peer with corrupt chunks, and hands the verified state to execution', async () => {
    const app = restoringApp();
    const settings = { rpcServers: [await rpcServer(), await rpcServer()] };
    const node = await startNode({ app, peers: ['corrupt', 'good'], settings });
    await node.synced();
    const { after: state, seenCommit } = chain.blocks[9];
    expect(node.bootstrap.mock.calls).toEqual([[{ kind: 'bootstrap', state, seenCommit }]]);
    expect(app.offerSnapshot.mock.calls).toEqual([[{ snapshot, appHash: appHashAt(10) }]]);
    expect(node.drop.mock.calls).toMatchObject([[{ peer: 'corrupt' }]]);
    expect(fs.readdirSync(node.config.statesync.tempDir)).toEqual([]);
  });

  test('adopts an app that was restored just before a kill, with one server', async () => {
    const node = await startNode({ app: restoringApp(10), settings: { rpcServers: [await rpcServer()] } });
    await node.synced();
    expect(node.bootstrap.mock.calls).toMatchObject([[{ state: { lastBlockHeight: 10 } }]]);
  });

  test('starts from genesis if no snapshot turns up', async () => {
    const node = await startNode({ settings: { rpcServers: [await rpcServer()] } });
    await node.synced();
    expect(node.startFromGenesis).toHaveBeenCalledOnce();
  });

  test('stops cleanly while it waits', async () => {
    const node = await startNode({ settings: { rpcServers: [await rpcServer()], discoveryTimeMs: 60_000 } });
    await vi.waitFor(() => expect(fs.readdirSync(node.config.statesync.tempDir)).toHaveLength(1));
    await node.system.stop();
    expect(node.start).not.toHaveBeenCalled();
    expect(fs.readdirSync(node.config.statesync.tempDir)).toEqual([]);
  });

  test.each([
    [/statesync.trust_hash is not the hash/, { trustHash: 'ab'.repeat(32) }, appHashAt(10)],
    [/statesync.trust_height is older than statesync.trust_period/, { trustPeriodMs: 1000 }, appHashAt(10)],
    [/the app is at height 10 with the hash/, {}, appHashAt(9)],
  ])('stops the node: %s', async (problem, changes, appHash) => {
    const settings = { rpcServers: [await rpcServer()], ...changes };
    const node = await startNode({ app: restoringApp(0, appHash), peers: ['good'], settings });
    await expect(node.system.ended).rejects.toThrow(problem);
    expect(node.bootstrap).not.toHaveBeenCalled();
  });

  const withParams = (group, changes) => (routes) => ({
    ...routes,
    consensus_params(params) {
      const answer = routes.consensus_params(params);
      Object.assign(answer.consensus_params[group], changes);
      return answer;
    },
  });

  function withLastPriority(height) {
    const block = lightBlockOf(chain, height);
    const { validators } = block.validatorSet;
    const last = { ...validators.at(-1), proposerPriority: validators.at(-1).proposerPriority + 1n };
    return { ...block, validatorSet: { ...block.validatorSet, validators: validators.with(-1, last) } };
  }

  test.each([
    [/proposer priorities at height 12/, () => [rpcServer(), rpcServer(undefined, withLastPriority(12))]],
    [/disagree on the consensus param/, () => [rpcServer(), rpcServer(withParams('evidence', { max_bytes: '1' }))]],
    [/the consensus parameters' hash is/, () => [rpcServer(withParams('block', { max_gas: '1' }))]],
  ])('refuses a state: %s', async (problem, servers) => {
    const node = await startNode({ app: restoringApp(10), settings: { rpcServers: await Promise.all(servers()) } });
    await expect(node.system.ended).rejects.toThrow(problem);
  });
});

describe('serving', () => {
  const servingApp = () => ({
    listSnapshots: () => ({
      snapshots: Array.from({ length: 12 }, (_, at) => ({ ...snapshot, height: at + 1, chunks: 500 })),
    }),
    loadSnapshotChunk: vi.fn(({ chunk }) => ({ chunk: Buffer.from(`chunk ${chunk}`) })),
  });

  test('lists the ten latest snapshots, and asks the app only for chunks that it listed', async () => {
    const app = servingApp();
    const node = await startNode({ app, awaits: false });
    await node.synced();
    node.receive('a', 'snapshotsRequest', {});
    for (const index of [7, 500]) node.receive('a', 'chunkRequest', { height: 10, format: 1, index });
    await vi.waitFor(() => expect(node.sent).toHaveLength(12));
    expect(node.sent.slice(0, 10).map(({ height }) => height)).toEqual([12, 11, 10, 9, 8, 7, 6, 5, 4, 3]);
    expect(node.sent.slice(10)).toMatchObject([{ chunk: Buffer.from('chunk 7') }, { index: 500, missing: true }]);
    expect(app.loadSnapshotChunk).toHaveBeenCalledOnce();
  });

  test("a peer that floods and doesn't read holds one chunk, and holds up nobody", async () => {
    let read;
    const reading = new Promise((resolve) => (read = resolve));
    const node = await startNode({ app: servingApp(), awaits: false, drain: ({ peer }) => peer === 'deaf' && reading });
    for (let index = 0; index < 500; index++) node.receive('deaf', 'chunkRequest', { height: 10, format: 1, index });
    for (const index of [0, 1]) node.receive('other', 'chunkRequest', { height: 10, format: 1, index });
    await vi.waitFor(() => expect(node.sent.map(({ peer }) => peer)).toEqual(['deaf', 'other', 'other']));
    read();
    await vi.waitFor(() => expect(node.sent).toHaveLength(3 + MAX_QUEUED_REQUESTS));
  });

  test.each([
    [/came on channel 97/, 'snapshotsRequest', {}, Channel.chunk],
    [/has the height 0/, 'chunkRequest', { height: 0, format: 1, index: 0 }],
    [/max_snapshot_chunks/, 'snapshotsResponse', { ...snapshot, chunks: 100_001 }],
    [/no hash/, 'snapshotsResponse', { ...snapshot, hash: Buffer.alloc(0) }],
    [/either missing/, 'chunkResponse', { height: 1, format: 1, index: 0, chunk: Buffer.of(1), missing: true }],
  ])('drops a peer: %s', async (reason, kind, value, channel = undefined) => {
    const node = await startNode({ awaits: false });
    node.receive('a', kind, value, channel);
    await vi.waitFor(() =>
      expect(node.drop.mock.calls).toMatchObject([[{ peer: 'a', reason: expect.stringMatching(reason) }]]),
    );
  });
});
