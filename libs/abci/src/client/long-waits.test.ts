// What time and a great many calls do to a connection.
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { slowLookup, testConfig } from '@encke/config/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connectApp } from './connect-app.ts';
import { dialApp } from './dial.ts';
import { serve } from '../server/serve.ts';
import { TRANSPORTS } from '../protocol/transport.ts';

const DAY_MS = 86_400_000;
const { NGHTTP2_NO_ERROR, NGHTTP2_INTERNAL_ERROR, NGHTTP2_REFUSED_STREAM } = http2.constants;

function fakeTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'setInterval', 'clearTimeout', 'clearInterval', 'Date'] });
  onTestFinished(() => void vi.useRealTimers());
}

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `tcp://127.0.0.1:${server.address().port}`;
}

async function served(transport) {
  const server = await serve({}, { address: 'tcp://127.0.0.1:0', transport });
  onTestFinished(() => server.close());
  return { ...server, port: Number(server.address.split(':').at(-1)) };
}

/** Holds each connection until `passOn` joins it to the app. */
async function gateTo(port) {
  const server = net.createServer((socket) => socket.on('error', () => socket.destroy()));
  const passOn = (socket) => void socket.pipe(net.connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
  return { server, passOn, address: await listening(server) };
}

async function dial(address, options) {
  let onLoss;
  const lost = new Promise((resolve) => (onLoss = resolve));
  const app = await dialApp({
    address,
    transport: 'grpc',
    dialect: '0.38',
    signal: new AbortController().signal,
    formatSetting: (...words) => words.join(' '),
    onWait() {},
    onLoss,
    ...options,
  });
  onTestFinished(() => app.close());
  return { ...app, lost, echo: async (message) => (await app.call('echo', { message })).message };
}

/** A gRPC server that answers each request with its own bytes, which suits Flush and Echo. */
async function mirror() {
  const rig = { server: http2.createServer(), requestHandlers: [], heard: [], before: () => true };
  rig.server.on('session', (session) => rig.requestHandlers.push(session.on('error', () => {})));
  rig.server.on('stream', async (stream) => {
    stream.on('error', () => {});
    if (!(await rig.before(stream))) return;
    const chunks = [];
    await once(
      stream.on('data', (chunk) => chunks.push(chunk)),
      'end',
    );
    const body = Buffer.concat(chunks);
    rig.heard.push(body.subarray(7).toString());
    stream.respond({ ':status': 200, 'content-type': 'application/grpc' }, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' })).end(body);
  });
  return Object.assign(rig, { address: await listening(rig.server) });
}

describe.each(TRANSPORTS)('%s', (transport) => {
  test('a connection outlasts 60 days without a call', async () => {
    const { address } = await served(transport);
    fakeTimers();
    const app = await dial(address, { transport });
    await vi.advanceTimersByTimeAsync(60 * DAY_MS);
    expect(await app.echo('still here')).toBe('still here');
  });

  test('a node waits an hour for an app that is busy', async () => {
    const { server, address, passOn } = await gateTo((await served(transport)).port);
    fakeTimers();
    const settings = testConfig({ proxyApp: address, abci: transport });
    const context = { settings, signal: new AbortController().signal, fail() {}, actors: { app: { present: false } } };
    const connecting = connectApp(context, 'consensus');
    const [socket] = await once(server, 'connection');
    await once(socket, 'readable');
    await vi.advanceTimersByTimeAsync(3_600_000);
    passOn(socket);
    const app = await connecting;
    expect(await app.call('echo', { message: 'hi' })).toEqual({ message: 'hi' });
    await app.close();
  });

  test('the wait is reported every 10 s, with the settings that may be wrong', async () => {
    const { server, address, passOn } = await gateTo((await served(transport)).port);
    fakeTimers();
    const onWait = vi.fn();
    const dialled = dial(address, { transport, onWait });
    const [socket] = await once(server, 'connection');
    await once(socket, 'readable');
    await vi.advanceTimersByTimeAsync(30_000);
    const hint = expect.stringMatching(/may be busy.*use dialect 0\.34.*use transport/);
    expect(onWait.mock.calls).toEqual([[hint], [hint], [hint]]);
    passOn(socket);
    await dialled;
  });

  test("the first of a name's addresses may take more than 250 ms", async () => {
    const { port } = await served(transport);
    slowLookup(['127.0.0.1', '127.0.0.2'], 300);
    const onWait = (reason) => expect.unreachable(reason);
    expect(await (await dial(`tcp://app.test:${port}`, { transport, onWait })).echo('hi')).toBe('hi');
  });
});

describe('gRPC', () => {
  test('waits for an app behind a proxy that hangs up until the app is there', async () => {
    const { server, address, passOn } = await gateTo((await served('grpc')).port);
    server.once('connection', (socket) => {
      socket.destroy();
      server.on('connection', passOn);
    });
    const onWait = vi.fn();
    expect(await (await dial(address, { onWait })).echo('hi')).toBe('hi');
    expect(onWait.mock.calls).toEqual([[expect.stringContaining('use transport socket')]]);
  });

  test('goes on over a new connection before its stream ids run out', async () => {
    const rig = await mirror();
    const connect = vi.spyOn(http2, 'connect');
    onTestFinished(() => connect.mockRestore());
    const app = await dial(rig.address);
    connect.mock.results[0].value.setNextStreamID(2 ** 31 - 3);
    for (const message of 'abcd') expect(await app.echo(message)).toBe(message);
    expect(rig.requestHandlers).toHaveLength(2);
  });

  test('follows a GOAWAY that comes between calls or within one, and the app gets each request once', async () => {
    const rig = await mirror();
    const app = await dial(rig.address);
    rig.requestHandlers[0].close();
    await once(rig.server, 'session');
    rig.before = (stream) => {
      stream.session.goaway(NGHTTP2_NO_ERROR, stream.id);
      return true;
    };
    expect(await app.echo('a')).toBe('a');
    rig.before = () => true;
    expect(await app.echo('b')).toBe('b');
    expect([rig.heard, rig.requestHandlers.length]).toEqual([['', 'a', 'b'], 3]);
  });

  test('sends a request again that the server refused unseen, but not for ever', async () => {
    const rig = await mirror();
    const app = await dial(rig.address);
    let refusals = 1;
    rig.before = (stream) => refusals-- <= 0 || stream.close(NGHTTP2_REFUSED_STREAM);
    expect(await app.echo('a')).toBe('a');
    refusals = Infinity;
    await expect(app.echo('b')).rejects.toThrow('it refuses calls');
    expect(rig.heard).toEqual(['', 'a']);
  });

  test.each([
    [
      'breaks the connection, though it listens on',
      ({ requestHandlers }) => requestHandlers[0].destroy(NGHTTP2_INTERNAL_ERROR),
    ],
    [
      'shuts down in order',
      ({ server, requestHandlers }) => [server, requestHandlers[0]].forEach((each) => each.close()),
    ],
    [
      'sends each new connection away',
      ({ server, requestHandlers }) => {
        server.on('session', (session) => session.close());
        requestHandlers[0].close();
      },
    ],
  ])('an app that %s is lost', async (_, act) => {
    const rig = await mirror();
    const app = await dial(rig.address);
    act(rig);
    expect((await app.lost).message).toContain('died or closed the connection');
    await expect(app.echo('a')).rejects.toBe(await app.lost);
  });
});
