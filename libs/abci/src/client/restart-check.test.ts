import { once } from 'node:events';
import http2 from 'node:http2';
import { abci, EMPTY, Header } from '@encke/proto';
import { expect, onTestFinished, test } from 'vitest';
import { dialApp } from './dial.ts';
import { DIALECTS } from '../protocol/dialect.ts';
import { grpcMethods } from '../protocol/grpc-methods.ts';

/** An app whose hash is its transactions end to end, on a port that stays open while it restarts. */
async function appRig(dialect = '0.38', height = 0) {
  const rig = { saved: { height, hash: EMPTY }, txs: [], heard: [] };
  const nextHash = () => Buffer.concat([rig.saved.hash, ...rig.txs]);
  const handlers = {
    info: () => ({ lastBlockHeight: rig.saved.height, lastBlockAppHash: rig.saved.hash }),
    deliverTx: ({ tx }) => void rig.txs.push(tx),
    finalizeBlock({ txs }) {
      rig.txs = txs;
      return { appHash: nextHash() };
    },
    commit() {
      rig.saved = { height: rig.saved.height + 1, hash: nextHash() };
      rig.txs = [];
      return { appHash: rig.saved.hash };
    },
  };
  const methods = [...grpcMethods(DIALECTS[dialect])];
  const server = http2.createServer();
  let session;
  server.on('session', (opened) => (session = opened.on('error', () => {})));
  server.on('stream', async (stream, headers) => {
    const [kind, { request, response }] = methods.find(([, { path }]) => path === headers[':path']);
    const chunks = [];
    await once(
      stream.on('error', () => {}).on('data', (chunk) => chunks.push(chunk)),
      'end',
    );
    rig.heard.push(kind);
    const answer = response.encode(
      response.create(handlers[kind]?.(request.decode(Buffer.concat(chunks).subarray(5)))),
    );
    stream.respond({ ':status': 200 }, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' }));
    stream.end(Buffer.concat([Buffer.of(0, 0, 0, 0, answer.length), answer]));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const app = await dialApp({
    address: `tcp://127.0.0.1:${server.address().port}`,
    transport: 'grpc',
    dialect,
    signal: new AbortController().signal,
    formatSetting: (...words) => words.join(' '),
    onWait() {},
    onLoss() {},
  });
  onTestFinished(() => app.close());
  return Object.assign(rig, {
    app,
    finalize: (height) =>
      app.finalizeBlock(abci.RequestFinalizeBlock.create({ height, txs: [Buffer.of(height)] }), Header.create()),
    async goAway() {
      session.close();
      await once(server, 'session');
      rig.heard = [];
    },
  });
}

test.each(['0.38', '0.37'])(
  '%s: an app that kept its state over a GOAWAY goes on, and one that lost it is lost',
  async (dialect) => {
    const rig = await appRig(dialect);
    await rig.finalize(1);
    await rig.app.commit();
    await rig.goAway();
    await rig.finalize(2);
    await rig.app.commit();
    expect(rig.saved).toEqual({ height: 2, hash: Buffer.of(1, 2) });

    await rig.goAway();
    rig.saved = { height: 0, hash: EMPTY };
    await expect(rig.finalize(3)).rejects.toThrow('after GOAWAY it reports another state, at height 0');
    expect(rig.heard).toEqual(['info']);
  },
);

test('after a GOAWAY between FinalizeBlock and Commit, only an app that committed that block gets the next', async () => {
  const rig = await appRig();
  await rig.finalize(1);
  await rig.goAway();
  await rig.app.commit();
  await rig.finalize(2);
  expect(rig.heard).toEqual(['commit', 'info', 'finalizeBlock']);

  await rig.goAway();
  rig.txs = [];
  await rig.app.commit();
  await expect(rig.finalize(3)).rejects.toThrow('after GOAWAY it reports another state, at height 2');
  expect(rig.heard).toEqual(['commit', 'info']);
});

test('an app that falls below the height that it reported is lost before its first block', async () => {
  const rig = await appRig('0.38', 7);
  await rig.app.call('info', abci.RequestInfo.create());
  await rig.goAway();
  rig.saved.height = 0;
  await expect(rig.finalize(8)).rejects.toThrow('after GOAWAY it reports another state, at height 0');
});

test.each([
  ['InitChain', '0.38', (rig) => rig.app.call('initChain', abci.RequestInitChain.create())],
  ['a block of an older dialect', '0.37', (rig) => rig.finalize(1)],
])('a GOAWAY after %s loses the app, since nothing would show a restart', async (_, dialect, act) => {
  const rig = await appRig(dialect);
  await act(rig);
  await rig.goAway();
  await expect(rig.app.commit()).rejects.toThrow('GOAWAY before Commit');
  expect(rig.heard).toEqual([]);
});
