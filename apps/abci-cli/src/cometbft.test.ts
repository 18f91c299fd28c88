import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';
import { dialApp, serve } from '@encke/abci';
import { addressOf } from '@encke/crypto';
import { kvstore } from '@encke/example-apps';
import { abci, Header } from '@encke/proto';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { cli, startServer } from './testing.ts';

const COMETBFT = process.env.COMETBFT_BIN;
const THEIR_CLI = path.join(path.dirname(COMETBFT ?? ''), 'abci-cli');
const PATIENCE = { timeout: 30_000 };

const SCRIPT = `echo hello
info
check_tx "abc"
check_tx "abc=def"
prepare_proposal "abc:def" "bad"
process_proposal "abc==def"
process_proposal "abc=def"
finalize_block "abc=def" 0x6768693d31
commit
info
query "abc"
query "zzz"
`;

function folder() {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-abci-'));
  onTestFinished(() => fs.rmSync(dir, { recursive: true }));
  return dir;
}

async function freeAddress() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return `tcp://127.0.0.1:${port}`;
}

function background(program, args) {
  const child = spawn(program, args, { stdio: 'ignore' });
  const exited = once(child, 'exit');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
  });
}

/** CometBFT's gRPC client never connects to an address that starts with tcp://. */
const bare = (address) => address.replace('tcp://', '');

async function theirCli(args, input = '') {
  const running = promisify(execFile)(THEIR_CLI, ['--log_level', 'error', ...args.map(bare)], PATIENCE);
  running.child.stdin.end(input);
  return (await running).stdout;
}

async function theirKvstore(transport) {
  const address = await freeAddress();
  background(THEIR_CLI, ['kvstore', '--abci', transport, '--address', address, '--persist', folder()]);
  return address;
}

async function connect(address, transport) {
  const signal = AbortSignal.timeout(PATIENCE.timeout);
  const app = await dialApp({ address, transport, dialect: '0.38', signal, formatSetting: String, onWait() {} });
  onTestFinished(() => app.close());
  return app;
}

async function ourKvstore(transport) {
  const server = await serve(kvstore(), { address: 'tcp://127.0.0.1:0', transport });
  onTestFinished(() => server.close());
  return server.address;
}

describe.runIf(COMETBFT).each(['socket', 'grpc'])('beside CometBFT, over %s', (transport) => {
  const flags = ['--abci', transport];

  test('each abci-cli prints the same against the kvstore of the other', async () => {
    const theirs = await theirCli([...(await startServer(['kvstore'], flags)), '--verbose', 'batch'], SCRIPT);
    const ours = await cli([...flags, '--address', await theirKvstore(transport), '--verbose', 'batch'], SCRIPT);
    expect(theirs).toContain('-> value: def');
    expect(ours.output).toBe(theirs);
  });

  test("its abci-cli's tests pass against our counter", async () => {
    const output = await theirCli([...(await startServer(['counter', '--serial'], flags)), 'test']);
    expect(output).toContain('Passed test: ProcessProposal');
  });

  test('our kvstore gives the same answers as its own', async () => {
    const apps = [
      await connect(await theirKvstore(transport), transport),
      await connect(await ourKvstore(transport), transport),
    ];
    async function both(call) {
      const [theirs, ours] = await Promise.all(apps.map(call));
      expect(ours).toEqual(theirs);
      return ours;
    }
    const ask = (kind, request) => both((app) => app.call(kind, request));
    const keys = [
      { kind: 'ed25519', value: Buffer.alloc(32, 1) },
      { kind: 'secp256k1', value: Buffer.alloc(33, 2) },
    ];
    const updates = keys.flatMap(({ kind, value }) =>
      ['7', '+0', '-1', '1.5', ''].map((power) => `val=${kind}!${value.toString('base64')}!${power}`),
    );
    const word = fc.string({ unit: fc.constantFrom('a', 'é', ' ', '=', ':'), maxLength: 5 });
    const tx = fc.oneof({ arbitrary: word, weight: 6 }, fc.constantFrom(...updates, 'val=', 'val=!*!1', 'val:x'));
    const punished = { kind: 'ed25519', value: Buffer.alloc(32, 3) };
    const doubleVote = abci.Misbehavior.create({ type: 1, validator: { address: addressOf(punished), power: 5n } });

    await ask('initChain', abci.RequestInitChain.create({ validators: [{ pubKey: punished, power: 5n }] }));
    for (const [index, texts] of fc.sample(fc.array(tx, { minLength: 30 }), { seed: 1, numRuns: 12 }).entries()) {
      const height = index + 1;
      const offered = texts.map((text) => Buffer.from(text));
      await both((app) => app.checkTxs(offered, 0));
      await ask('processProposal', abci.RequestProcessProposal.create({ txs: offered }));
      const prepared = await ask(
        'prepareProposal',
        abci.RequestPrepareProposal.create({ txs: offered, maxTxBytes: 9999 }),
      );
      // "val:x" is proposed as "val=x", which would crash CometBFT's kvstore.
      const txs = prepared.txs.filter((each) => String(each) !== 'val=x');
      const request = abci.RequestFinalizeBlock.create({ txs, height, misbehavior: height === 3 ? [doubleVote] : [] });
      await both((app) => app.finalizeBlock(request, Header.create()));
      await ask('info', abci.RequestInfo.create());
      await both((app) => app.commit());
      for (const key of ['a', 'é', ' ', 'aa'])
        await ask('query', abci.RequestQuery.create({ data: Buffer.from(key), prove: height % 2 === 0 }));
      for (const { value } of [...keys, punished])
        await ask('query', abci.RequestQuery.create({ path: '/val', data: value }));
    }
  });

  test('its node runs our app', async () => {
    const [home, rpc, app] = [folder(), await freeAddress(), await ourKvstore(transport)];
    await promisify(execFile)(COMETBFT, ['init', '--home', home]);
    background(COMETBFT, [
      'start',
      '--home',
      home,
      '--proxy_app',
      bare(app),
      ...flags,
      '--rpc.laddr',
      rpc,
      '--p2p.laddr',
      await freeAddress(),
    ]);
    const get = async (route) => (await (await fetch(`${rpc.replace('tcp', 'http')}/${route}`)).json()).result;
    await vi.waitFor(() => get('health'), PATIENCE);
    const { tx_result } = await get('broadcast_tx_commit?tx="name=encke"');
    expect(tx_result.events[0].attributes[1]).toEqual({ key: 'key', value: 'name', index: true });
    expect((await get('abci_query?data="name"')).response.value).toBe(btoa('encke'));
  });
});
