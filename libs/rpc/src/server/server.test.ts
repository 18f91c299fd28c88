import { Refusal } from '@encke/actors';
import { defaultConfig } from '@encke/config';
import fc from 'fast-check';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import https from 'node:https';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { envelope, TestClient } from '../test-client.ts';
import { selfSigned } from '../test-certificate.ts';
import { RpcError } from './envelope.ts';
import { argsFromJson, argsFromUri, param } from './params.ts';
import { route } from './route.ts';
import { serveRpc } from './server.ts';

const PARAMS = { n: param.integer, s: param.text, b: param.bytes, x: param.hexBytes, h: param.hash, f: param.flag };
const show = (args) => Object.fromEntries(Object.entries(args).map(([name, value]) => [name, String(value)]));
const ROUTES = {
  echo: route({ params: PARAMS, cacheable: ({ n }) => n !== undefined, answer: show }),
  refuse: route({ params: {}, cacheable: () => true, answer: () => Promise.reject(new Refusal('no')) }),
  broken: route({ params: {}, answer: () => undefined.secret }),
  stream: route({ params: {}, webSocketOnly: true, answer: () => ({}) }),
};

async function start(settings = {}, routes = {}, pages = {}) {
  const log = { debug: vi.fn(), info: vi.fn(), error: vi.fn() };
  const all = { ...defaultConfig('.').rpc, laddr: 'tcp://127.0.0.1:0', ...settings };
  const server = await serveRpc({ settings: all, routes: { ...ROUTES, ...routes }, pages, log });
  onTestFinished(server.close);
  const [address] = server.addresses;
  const connect = () => net.connect(Number(address.split(':')[2]), '127.0.0.1');
  return { client: new TestClient(address), address, connect, log };
}

function tempFolder() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-rpc-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  return folder;
}

describe('parameters', () => {
  test('are read from a URI, a form, names and positions', async () => {
    const { client } = await start();
    const result = { n: '5', s: 'a €', b: 'hi', x: 'hi', h: 'hi', f: 'true' };
    const query = 'n=5&s="a €"&b=0x6869&x="hi"&h=0x6869&f=true';
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    expect((await client.get(`/echo?${query}`)).body).toEqual({ jsonrpc: '2.0', id: -1, result });
    expect((await client.request('/echo', encodeURI(query), { headers })).body.result).toEqual(result);
    const named = { n: 5, s: 'a €', b: 'aGk=', x: '6869', h: 'aGk=', f: true };
    expect((await client.call('echo', named)).result).toEqual(result);
    expect((await client.call('echo', ['5', null])).result).toEqual({ n: '5' });
  });

  test('may be UTF-8 that is not escaped, as curl sends it', async () => {
    const socket = (await start()).connect();
    socket.write('GET /echo?b="€5" HTTP/1.0\r\n\r\n');
    expect(await text(socket)).toContain('{"b":"€5"}');
  });

  test('that are malformed are named', async () => {
    const { client } = await start();
    const { status, body } = await client.get('/echo?b=bare');
    expect([status, body.error.code]).toEqual([500, -32602]);
    expect(body.error.data).toMatch(/^b: .*double quotes/);
    expect((await client.call('echo', { n: 1.5 })).error.data).toBe('n: the value must be an integer, not 1.5');
    expect((await (await client.socket()).call('echo', { x: 'zz' })).error.data).toMatch(/^x: .*hex/);
  });

  test('of any content are read or refused', () => {
    const kinds = fc.constantFrom(...Object.values(param));
    const property = fc.property(kinds, fc.jsonValue(), fc.constantFrom('', '"', '0x'), (kind, value, prefix) => {
      const uri = new URLSearchParams({ p: prefix + JSON.stringify(value) });
      for (const read of [() => argsFromJson({ p: kind }, { p: value }), () => argsFromUri({ p: kind }, uri)]) {
        try {
          read();
        } catch (error) {
          expect(error).toBeInstanceOf(RpcError);
        }
      }
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

describe('JSON-RPC', () => {
  test('a batch of one gets an array, and a notification gets nothing', async () => {
    const { client } = await start();
    const notification = '{"method":"echo"}';
    const { body } = await client.request('/', `[${envelope('echo', {}, 'a')},${notification}]`);
    expect(body).toEqual([{ jsonrpc: '2.0', id: 'a', result: {} }]);
    expect(await client.request('/', notification)).toMatchObject({ status: 200, text: '' });
  });

  test.each([
    ['a fractional id', envelope('echo', {}, 1.5), 500, -32700],
    ['a request that is no object', '[5]', 500, -32700],
    ['an empty batch', '[]', 200, -32600],
    ['a batch over its limit', `[${Array(3).fill(envelope('echo'))}]`, 200, -32600],
    ['a body over its limit', envelope('echo', { s: 'x'.repeat(500) }), 400, -32600],
    ["a method of Object's", envelope('constructor'), 200, -32601],
    ['a method for WebSockets', envelope('stream'), 200, -32601],
  ])('refuses %s', async (_, body, status, code) => {
    const { client } = await start({ maxRequestBatchSize: 2, maxBodyBytes: 400 });
    expect(await client.request('/', body)).toMatchObject({ status, body: { error: { code } } });
  });

  test('a fault in a route is logged, not told, and the server goes on', async () => {
    const { client, log } = await start();
    expect((await client.call('broken')).error.data).not.toContain('secret');
    expect(log.error.mock.calls[0][1].error).toContain('secret');
    expect((await client.call('echo')).result).toEqual({});
  });
});

describe('HTTP', () => {
  test('only successes that stay true may be cached', async () => {
    const { client } = await start();
    const cached = async (...request) => (await client.request(...request)).headers['cache-control'];
    expect(await cached('/echo?n=1')).toBe('public, max-age=86400');
    expect(await cached('/', envelope('echo', [1]))).toBe('public, max-age=86400');
    expect(await cached('/', `[${envelope('echo', [1])},${envelope('echo')}]`)).toBeUndefined();
    expect([await cached('/echo'), await cached('/refuse')]).toEqual([undefined, undefined]);
  });

  test('answers, refusals, pages and preflights tell the time and forbid sniffing', async () => {
    const { client } = await start(
      { corsAllowedOrigins: ['*'] },
      {},
      { '/hello': (_, response) => void response.end() },
    );
    const preflight = { method: 'OPTIONS', headers: { 'access-control-request-method': 'GET' } };
    for (const request of [['/echo'], ['/', '{'], ['/nothing'], ['/hello'], ['/echo', undefined, preflight]]) {
      expect((await client.request(...request)).headers).toMatchObject({
        'x-server-time': expect.stringMatching(/^\d+$/),
        'x-content-type-options': 'nosniff',
        vary: expect.stringContaining('Origin'),
      });
    }
  });

  test('a body may come in pieces, with or without a length', async () => {
    const { client } = await start();
    const s = 'x'.repeat(300_000);
    for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
      expect((await client.request('/', envelope('echo', { s }), { headers })).body.result).toEqual({ s });
    }
  });

  test('the index lists routes and pages', async () => {
    const { client } = await start({}, {}, { '/hello': (_, response) => void response.end('hi') });
    expect((await client.get('/')).text).toMatch(/href="\.\/hello".*href="\.\/echo\?n=_&#38;s=_/s);
    expect((await client.get('/hello')).text).toBe('hi');
    expect((await client.get('/nothing')).status).toBe(404);
  });

  test('CORS lets in only the listed origins, methods and headers', async () => {
    const { client } = await start({ corsAllowedOrigins: ['https://*.good.test'] });
    const allowed = async (origin, method = 'GET', more = {}) =>
      (await client.request('/echo', undefined, { method, headers: { origin, ...more } })).headers[
        'access-control-allow-origin'
      ];
    const preflight = (method, headers) =>
      allowed('https://a.good.test', 'OPTIONS', {
        'access-control-request-method': method,
        'access-control-request-headers': headers,
      });
    expect(await allowed('https://a.good.test')).toBe('https://a.good.test');
    expect(await allowed('https://a.good.test.evil.test')).toBeUndefined();
    expect(await preflight('POST', 'content-type, accept')).toBe('https://a.good.test');
    expect([await preflight('PUT', 'accept'), await preflight('POST', 'x-other')]).toEqual([undefined, undefined]);
  });

  test('an offer of h2c is ignored', async () => {
    const { client } = await start();
    const headers = { connection: 'Upgrade', upgrade: 'h2c' };
    expect((await client.request('/', envelope('echo', [1]), { headers })).body.result).toEqual({ n: '1' });
  });

  test('pipelined requests are answered in order', async () => {
    const socket = (await start()).connect();
    const get = (target, more = '') => `GET ${target} HTTP/1.1\r\nHost: x\r\n${more}\r\n`;
    socket.write(get('/echo?n=1') + get('/nothing') + get('/echo?n=2', 'Connection: close\r\n'));
    expect(await text(socket)).toMatch(/"n":"1".*404.*"n":"2"/s);
  });

  test('a pipelined request waits for the answer before it, and too many end the connection', async () => {
    const answer = vi.fn(() => new Promise(() => {}));
    const { client, connect } = await start({}, { never: route({ params: {}, answer }) });
    const socket = connect().on('error', () => {});
    const request = 'GET /never HTTP/1.1\r\nHost: x\r\n\r\n';
    socket.resume().write(request.repeat(65));
    await vi.waitUntil(() => answer.mock.calls.length > 0, { timeout: 30_000 });
    await client.call('echo');
    expect([answer.mock.calls.length, socket.closed]).toEqual([1, false]);
    socket.write(request);
    await vi.waitUntil(() => socket.closed, { timeout: 30_000 });
  });

  test('the body of a request that waits for its turn is not read into memory', async () => {
    let serverSide;
    const never = (request) => new Promise(() => (serverSide = request.socket));
    const { client, connect } = await start({}, {}, { '/never': never });
    const socket = connect().on('error', () => {});
    const body = ' '.repeat(4_000_000);
    const post = `POST / HTTP/1.1\r\nHost: x\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
    socket.write(`GET /never HTTP/1.1\r\nHost: x\r\n\r\n${post}`);
    await vi.waitUntil(() => serverSide, { timeout: 30_000 });
    // Each call takes turns of the event loop, in which the server would read on.
    for (let call = 0; call < 10; call++) await client.call('echo');
    expect(serverSide.bytesRead).toBeLessThan(500_000);
  });

  test('a client that ends its side without a request is disconnected', async () => {
    expect(await text((await start()).connect().end())).toBe('');
  });

  describe('deadlines', () => {
    const GET = 'GET /echo HTTP/1.1\r\nHost: x\r\n\r\n';
    const post = (bytes) => `POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 1000\r\n\r\n${' '.repeat(bytes)}`;
    beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
    afterEach(() => void vi.useRealTimers());

    test.each([
      ['nothing', '', 10_000],
      ['half a head', 'GET /echo HTTP/1.1\r\n', 10_000],
      ['half a body', post(10), 10_000],
      ['half a body that is refused already', post(500), 10_000],
      ['half a head after an answer', `${GET}GET /echo`, 40_000],
    ])('a client that sends %s is disconnected', async (_, sent, deadlineMs) => {
      const { client, connect } = await start({ maxBodyBytes: 400 });
      const socket = connect();
      const received = text(socket);
      await new Promise((resolve) => socket.write(sent, resolve));
      // A later call's answer shows that the server has read what was sent.
      await client.call('echo');
      vi.advanceTimersByTime(deadlineMs - 1);
      await client.request('/echo', undefined, { agent: false });
      expect(socket.readableEnded).toBe(false);
      vi.advanceTimersByTime(1);
      expect(await received).toMatch(sent ? /408 Request Timeout/ : /^$/);
    });

    test('a slow answer and a WebSocket have none', async () => {
      let started;
      const running = new Promise((resolve) => (started = resolve));
      const { client } = await start({}, { slow: route({ params: {}, answer: () => new Promise(started) }) });
      const [socket, slow] = [await client.socket(), client.call('slow')];
      const finish = await running;
      vi.advanceTimersByTime(100_000);
      finish('done');
      expect([(await slow).result, (await socket.call('echo')).result]).toEqual(['done', {}]);
    });
  });

  test('headers and connections have limits', async () => {
    const { client } = await start({ maxHeaderBytes: 1000 });
    expect((await client.get(`/echo?s=${'x'.repeat(1000)}`)).status).toBe(431);
    const { client: second } = await start({ maxOpenConnections: 1 });
    await second.socket();
    await expect(second.get('/echo')).rejects.toThrow(/hang up|ECONNRESET/);
  });
});

describe('listening', () => {
  test('serves TLS, and names the files if it cannot', async () => {
    const [tlsCertFile, tlsKeyFile] = ['cert.pem', 'key.pem'].map((name) => path.join(tempFolder(), name));
    await expect(start({ tlsCertFile })).rejects.toThrow('must be set together');
    await expect(start({ tlsCertFile, tlsKeyFile })).rejects.toThrow(tlsKeyFile);
    const { cert, key } = selfSigned();
    fs.writeFileSync(tlsCertFile, cert);
    fs.writeFileSync(tlsKeyFile, key);
    const { address } = await start({ tlsCertFile, tlsKeyFile });
    const request = https.request(address.replace('tcp', 'https'), {
      method: 'POST',
      ca: cert,
      servername: 'localhost',
    });
    request.end(envelope('echo', { n: 1, s: 'x'.repeat(100_000) }));
    expect(await text((await once(request, 'response'))[0])).toContain('"n":"1"');
    const raw = tls.connect(Number(address.split(':')[2]), '127.0.0.1', { ca: cert, servername: 'localhost' });
    raw.write(`GET /echo?b="€5"&s=${'x'.repeat(100_000)} HTTP/1.0\r\n\r\n`);
    expect(await text(raw)).toContain(`{"s":"${'x'.repeat(100_000)}","b":"€5"}`);
  });

  test('takes over the Unix socket of a killed process, but no live one and no other file', async () => {
    const socketPath = path.join(tempFolder(), 'rpc.sock');
    const laddr = `tcp://127.0.0.1:0, unix://${socketPath}`;
    const script = `net.createServer().listen(process.argv[1], () => process.kill(process.pid, 'SIGKILL'))`;
    await once(spawn(process.execPath, ['-e', script, socketPath]), 'exit');
    expect(fs.statSync(socketPath).isSocket()).toBe(true);
    const { client } = await start({ laddr });
    await expect(start({ laddr })).rejects.toThrow(`cannot listen on unix://${socketPath}`);
    expect((await client.request('/echo', undefined, { socketPath })).status).toBe(200);
    fs.writeFileSync(`${socketPath}2`, 'mine');
    await expect(start({ laddr: `unix://${socketPath}2` })).rejects.toThrow('rpc.laddr');
    expect(fs.readFileSync(`${socketPath}2`, 'utf8')).toBe('mine');
  });
});

describe('WebSocket', () => {
  test('survives a malformed message, and closes on one over the limit', async () => {
    const socket = await (await start({ maxBodyBytes: 100 })).client.socket();
    socket.ws.send('{');
    expect((await socket.received(1))[0].error.code).toBe(-32700);
    expect((await socket.call('stream')).result).toEqual({});
    socket.ws.ping();
    await once(socket.ws, 'pong');
    socket.ws.send('x'.repeat(101));
    expect((await once(socket.ws, 'close'))[0]).toBe(1009);
  });

  test('calls wait while their actor is congested, and then start in order', async () => {
    let open;
    const drained = new Promise((resolve) => (open = resolve));
    const backpressure = { congested: true, drained: vi.fn(() => drained) };
    const started = [];
    const { client } = await start(
      {},
      { gated: route({ params: PARAMS, backpressure, answer: ({ n }) => started.push(n) }) },
    );
    const socket = await client.socket();
    const answers = Promise.all([1, 2, 3].map((n) => socket.call('gated', { n })));
    await vi.waitUntil(() => backpressure.drained.mock.calls.length > 0, { timeout: 30_000 });
    expect((await client.call('echo')).result).toEqual({});
    expect(started).toEqual([]);
    backpressure.congested = false;
    open();
    await answers;
    expect(started).toEqual([1, 2, 3]);
  });

  test('a client that does not read is not served further, and later gets every answer', async () => {
    const answer = vi.fn(() => 'x'.repeat(500_000));
    const { client } = await start({}, { large: route({ params: {}, answer }) });
    const socket = await client.socket();
    socket.ws.pause();
    const answers = Promise.all(Array.from({ length: 60 }, () => socket.call('large')));
    await vi.waitUntil(() => answer.mock.calls.length > 0, { timeout: 30_000 });
    await client.call('echo');
    expect(answer.mock.calls.length).toBeLessThan(50);
    socket.ws.resume();
    expect((await answers).filter(({ result }) => result)).toHaveLength(60);
  });
});
