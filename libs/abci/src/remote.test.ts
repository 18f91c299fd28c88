import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { testConfig } from '@encke/config/testing';
import { abci, BlockIdFlag, Header } from '@encke/proto';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connectApp } from './client/connect-app.ts';
import { dialApp } from './client/dial.ts';
import { DIALECT_NAMES } from './protocol/dialect.ts';
import { serve } from './server/serve.ts';
import { TRANSPORTS } from './protocol/transport.ts';

const ANY_PORT = 'tcp://127.0.0.1:0';
const txs = (...texts) => texts.map((text) => Buffer.from(text));

function socketPath() {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-abci-'));
  onTestFinished(() => fs.rmSync(dir, { recursive: true }));
  return path.join(dir, 'app.sock');
}

async function start(app, options) {
  const server = await serve(app, { address: ANY_PORT, onError() {}, ...options });
  onTestFinished(() => server.close());
  return server;
}

async function startRaw(onSocket) {
  const server = net.createServer((socket) => onSocket(socket.on('error', () => socket.destroy())));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `tcp://127.0.0.1:${server.address().port}`;
}

async function connect(
  proxyApp,
  { transport = 'socket', dialect = '0.38', signal = new AbortController().signal } = {},
) {
  let fail;
  const failure = new Promise((resolve) => (fail = resolve));
  const settings = testConfig({ proxyApp, abci: transport, abciDialect: dialect });
  const app = await connectApp({ settings, signal, fail, actors: { app: { present: false } } }, 'consensus');
  onTestFinished(() => app.close());
  return Object.assign(app, { failure });
}

const dial = (address, options) =>
  dialApp({
    address,
    transport: 'socket',
    dialect: '0.38',
    signal: new AbortController().signal,
    formatSetting: (...words) => words.join(' '),
    onWait() {},
    ...options,
  });

function execute(app, ...texts) {
  const facts = { height: 5, time: 77n, proposerAddress: Buffer.of(1), nextValidatorsHash: Buffer.of(2) };
  const votes = Object.values(BlockIdFlag)
    .slice(1)
    .map((blockIdFlag) => ({ validator: abci.Validator.create(), blockIdFlag }));
  const request = abci.RequestFinalizeBlock.create({
    ...facts,
    txs: txs(...texts),
    hash: Buffer.of(3),
    decidedLastCommit: { round: 1, votes },
  });
  return app.finalizeBlock(request, Header.create(facts));
}

const VALIDATOR = { pubKey: { kind: 'ed25519', value: Buffer.alloc(32, 1) }, power: 9n };
const steps = () => ({
  beginBlock: vi.fn(() => ({ events: [{ type: 'begin' }] })),
  deliverTx: async ({ tx }) => ({ data: tx }),
  endBlock: () => ({ events: [{ type: 'end' }], validatorUpdates: [VALIDATOR], appHash: Buffer.from('hash') }),
  commit: () => ({ retainHeight: 3 }),
  checkTx: ({ tx, type }) => ({ data: tx, code: type }),
  prepareProposal: ({ txs }) => ({ txs: txs.toReversed() }),
  processProposal: () => ({ status: abci.Verdict.reject }),
});

const SETUPS = TRANSPORTS.flatMap((transport) => DIALECT_NAMES.map((dialect) => ({ transport, dialect })));

describe.each(SETUPS)('$dialect over $transport', (setup) => {
  const isLegacy = setup.dialect !== '0.38';

  test.each(['tcp', 'unix'])('executes a block, on %s', async (network) => {
    const hosted = steps();
    const server = await start(hosted, { ...setup, address: network === 'tcp' ? ANY_PORT : `unix://${socketPath()}` });
    const app = await connect(server.address, setup);
    const [result, committed] = await Promise.all([execute(app, 'a', 'b'), app.commit()]);
    expect(result).toMatchObject({
      events: [{ type: 'begin' }, { type: 'end' }],
      txResults: txs('a', 'b').map((data) => ({ data })),
      validatorUpdates: [VALIDATOR],
    });
    expect(app.hashesAtCommit).toBe(isLegacy);
    expect([String(result.appHash), committed.appHash?.toString()]).toEqual(
      isLegacy ? ['', 'hash'] : ['hash', undefined],
    );
    expect(committed.retainHeight).toBe(3);
    const [[begun]] = hosted.beginBlock.mock.calls;
    expect(begun).toMatchObject({ height: 5, time: 77n, hash: Buffer.of(3), proposerAddress: Buffer.of(1) });
    // The older dialects know only whether a validator signed, for the block or for nil.
    expect(begun.decidedLastCommit.votes.map((vote) => vote.blockIdFlag)).toEqual(isLegacy ? [1, 2, 2] : [1, 2, 3]);
  });

  test('checks batches in order, large transactions too', async () => {
    const app = await connect((await start(steps(), setup)).address, setup);
    const large = Buffer.alloc(5_000_000, 7);
    const [first, none, second] = await Promise.all([
      app.checkTxs([large, ...txs('a')], 0),
      app.checkTxs([], 0),
      app.checkTxs(txs('b'), 1),
    ]);
    expect(first[0].data.equals(large)).toBe(true);
    expect([first[1], ...none, ...second].map(({ data, code }) => `${data}${code}`)).toEqual(['a0', 'b1']);
  });

  test('asks about proposals, unless the dialect has none', async () => {
    const app = await connect((await start(steps(), setup)).address, setup);
    const prepared = await app.call(
      'prepareProposal',
      abci.RequestPrepareProposal.create({ txs: txs('a', 'b'), maxTxBytes: 3 }),
    );
    const { status } = await app.call('processProposal', abci.RequestProcessProposal.create());
    expect([prepared.txs.join(), status]).toEqual(
      setup.dialect === '0.34' ? ['a', abci.Verdict.accept] : ['b,a', abci.Verdict.reject],
    );
    expect(await app.call('verifyVoteExtension', abci.RequestVerifyVoteExtension.create())).toEqual({
      status: abci.Verdict.accept,
    });
  });

  test('an app that dies while idle stops the node', async () => {
    const server = await start({}, setup);
    const app = await connect(server.address, setup);
    await server.close();
    expect((await app.failure).message).toContain(`the app at ${server.address} died or closed the connection`);
    await expect(app.commit()).rejects.toBe(await app.failure);
  });

  test('an exception stops the node, and suggests no other dialect', async () => {
    const onError = vi.fn();
    const server = await start({ deliverTx: () => Promise.reject(new Error('oops')) }, { ...setup, onError });
    const app = await connect(server.address, setup);
    await expect(execute(app, 'a')).rejects.toThrow(
      `the app at ${server.address} raised the exception "the app failed in deliverTx: oops"`,
    );
    expect((await app.failure).message).not.toContain('abci_dialect');
    expect(onError).toHaveBeenCalledOnce();
  });

  // An app of 0.37 has every gRPC method that a node of 0.34 calls.
  const noticeable = (name) =>
    name !== setup.dialect && `${setup.transport} ${setup.dialect} ${name}` !== 'grpc 0.34 0.37';
  test.each(DIALECT_NAMES.filter(noticeable))('an app of %s gets its dialect suggested', async (dialect) => {
    const server = await start({}, { ...setup, dialect });
    const attempt = connect(server.address, setup).then(async (app) => {
      await app.call('processProposal', abci.RequestProcessProposal.create());
      await execute(app);
    });
    await expect(attempt).rejects.toThrow(`If it speaks ABCI ${dialect}, use abci_dialect = "${dialect}"`);
  });
});

describe.each(TRANSPORTS)('%s', (transport) => {
  test('waits for the app to come up, and says so', async () => {
    const address = `unix://${socketPath()}`;
    const onWait = vi.fn();
    const dialled = dial(address, { transport, onWait });
    await vi.waitFor(() => expect(onWait).toHaveBeenCalledWith(expect.stringContaining('ENOENT')));
    await start({}, { address, transport });
    const app = await dialled;
    expect(await app.call('echo', { message: 'hi' })).toEqual({ message: 'hi' });
    await app.close();
  });

  test('stops waiting when aborted, for an app that is absent or silent', async () => {
    const absent = new AbortController();
    const onWait = () => absent.abort();
    await expect(dial(`unix://${socketPath()}`, { transport, signal: absent.signal, onWait })).rejects.toMatchObject({
      name: 'AbortError',
    });
    const silent = new AbortController();
    const address = await startRaw((socket) => socket.on('data', () => silent.abort()));
    await expect(dial(address, { transport, signal: silent.signal })).rejects.toMatchObject({ name: 'AbortError' });
  });

  test('a server of the other transport gets it suggested', async () => {
    const other = TRANSPORTS.find((name) => name !== transport);
    const { address } = await start({}, { transport: other });
    await expect(dial(address, { transport, firstResponseTimeoutMs: 300 })).rejects.toThrow(`use transport ${other}`);
  });

  test('a slow query holds up no block', async () => {
    let answer;
    const server = await start({ query: () => new Promise((resolve) => (answer = resolve)) }, { transport });
    const [query, consensus] = [
      await connect(server.address, { transport }),
      await connect(server.address, { transport }),
    ];
    const queried = query.call('query', abci.RequestQuery.create());
    await vi.waitFor(() => expect(answer).toBeDefined());
    expect((await execute(consensus, 'a')).txResults).toHaveLength(1);
    answer({ log: 'late' });
    expect((await queried).log).toBe('late');
  });
});

describe.each(['0.37', '0.34'])('an app with finalizeBlock, served as %s', (dialect) => {
  function recorder() {
    const calls = [];
    const finalizeBlock = ({ txs }) => {
      calls.push(txs.join());
      return {
        txResults: txs.map((data) => ({ data })),
        events: [{ type: 'block' }],
        appHash: Buffer.from(txs.join()),
      };
    };
    return { calls, finalizeBlock, commit: () => void calls.push('commit') };
  }

  test('gets the whole block at once', async () => {
    const hosted = recorder();
    const app = await connect((await start(hosted, { dialect })).address, { dialect });
    expect(await execute(app, 'a', 'b')).toMatchObject({
      txResults: txs('a', 'b').map((data) => ({ data })),
      events: [{ type: 'block' }],
    });
    expect(String((await app.commit()).appHash)).toBe('a,b');
    expect(hosted.calls).toEqual(['a,b', 'commit']);
  });

  test('gets a block for each transaction that is delivered outside one', async () => {
    const hosted = recorder();
    const app = await connect((await start(hosted, { dialect })).address, { dialect });
    for (const tx of txs('a', 'b')) expect((await app.deliverTx(tx)).data).toEqual(tx);
    await app.commit();
    expect(hosted.calls).toEqual(['a', 'commit', 'b', 'commit']);
  });

  test('is refused over gRPC, with the way out', async () => {
    await expect(start(recorder(), { dialect, transport: 'grpc' })).rejects.toThrow(
      'write beginBlock, deliverTx and endBlock',
    );
  });
});

test('a batch is one write with one Flush, and an answer out of turn ends the connection', async () => {
  const chunks = [];
  const address = await startRaw((socket) =>
    socket.on('data', (chunk) => {
      chunks.push(chunk.toString('hex'));
      socket.write(Buffer.from('021a00021a00', 'hex'));
    }),
  );
  const app = await connect(address);
  await expect(app.checkTxs(txs('a', 'b'), 0)).rejects.toThrow('sent an answer to flush out of turn, during checkTx');
  expect(chunks).toEqual(['021200021200', '0542030a01610542030a0162021200']);
});

test('an app that goes away while the node stops is no failure', async () => {
  const server = await start({});
  const stopping = new AbortController();
  const app = await connect(server.address, { signal: stopping.signal });
  stopping.abort();
  await server.close();
  await expect(app.commit()).rejects.toThrow('died');
  expect(await Promise.race([app.failure, Promise.resolve('none')])).toBe('none');
});

test('a malformed request ends its own connection and no other', async () => {
  const server = await start({});
  const app = await connect(server.address);
  const socket = net.connect(Number(server.address.split(':').at(-1)), '127.0.0.1');
  socket.write(Buffer.from('ffffffffff', 'hex'));
  expect(Buffer.concat(await socket.toArray()).toString()).toContain('a frame is longer than the limit');
  expect(await app.commit()).toEqual({ retainHeight: 0 });
});

test('a server takes over an abandoned socket file, and no other file', async () => {
  const [live, abandoned, plain] = [socketPath(), socketPath(), socketPath()];
  const first = await start({}, { address: `unix://${live}` });
  await expect(start({}, { address: first.address })).rejects.toThrow(`can't listen on ${first.address}`);
  fs.linkSync(live, abandoned);
  await first.close();
  await connect((await start({}, { address: `unix://${abandoned}` })).address);
  fs.writeFileSync(plain, 'mine');
  await expect(start({}, { address: `unix://${plain}` })).rejects.toThrow('EADDRINUSE');
  expect(fs.readFileSync(plain, 'utf8')).toBe('mine');
});

test('an unknown transport or dialect is named', async () => {
  await expect(start({}, { transport: 'http' })).rejects.toThrow('the transport "http" is not one of "socket", "grpc"');
  await expect(start({}, { dialect: '1.0' })).rejects.toThrow('the dialect "1.0" is not one of');
});
