import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { loadConfig, loadGenesis, loadNodeKey } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { loadValidator } from '@encke/signer';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { COMMANDS } from './command-table.ts';
import { runProgram } from './program.ts';

const engine = vi.hoisted(() => ({ launchNode: vi.fn() }));
vi.mock('@encke/engine', () => engine);

let home;
beforeEach(() => void ({ home } = testConfig()));

const at = (file) => path.join(home, file);
const read = (file) => fs.readFileSync(at(file), 'utf8');

function put(file, text = '') {
  fs.mkdirSync(path.dirname(at(file)), { recursive: true });
  fs.writeFileSync(at(file), text);
}

async function encke(...args) {
  const [out, err] = [[], []];
  const spies = [
    vi.spyOn(console, 'log').mockImplementation((line) => out.push(line)),
    vi.spyOn(console, 'error').mockImplementation((line) => err.push(line)),
    vi.spyOn(process.stdout, 'write').mockImplementation((text) => out.push(text)),
    vi.spyOn(process.stderr, 'write').mockImplementation((text) => err.push(text)),
  ];
  const code = await runProgram(['--home', home, '--log_level', 'none', ...args]);
  for (const spy of spies) spy.mockRestore();
  return { code, out: out.join('\n'), err: err.join('\n') };
}

test('init makes a chain of one validator, and a second run changes nothing', async () => {
  expect((await encke('init', '--moniker', 'first', '-k', 'secp256k1')).code).toBe(0);
  const files = () => fs.readdirSync(at('config')).map((name) => read(`config/${name}`));
  const before = files();
  expect((await encke('init', '--moniker', 'second')).code).toBe(0);
  expect(files()).toEqual(before);
  expect(loadConfig(home).moniker).toBe('first');
  expect(loadGenesis(loadConfig(home)).params.validator.pubKeyTypes).toContain('secp256k1');
  const [validator] = JSON.parse(read('config/genesis.json')).validators;
  expect(JSON.parse((await encke('show_validator')).out)).toEqual(validator.pub_key);
});

test('init does not invent a lost signing state', async () => {
  await encke('init');
  fs.rmSync(at('data/priv_validator_state.json'));
  expect(await encke('init')).toMatchObject({ code: 1, err: expect.stringContaining('could sign twice') });
});

test('a node key is made once, and its ID is all that is printed', async () => {
  expect(await encke('show-node-id')).toMatchObject({ code: 1, err: expect.stringContaining('does not exist') });
  put('config/config.toml', 'monikr = "a"');
  const { out } = await encke('gen_node_key');
  expect(out).toMatch(/^[\da-f]{40}$/);
  expect(await encke('show-node-id')).toEqual({ code: 0, out, err: expect.stringContaining('the nearest is moniker') });
  expect(await encke('gen-node-key')).toMatchObject({ code: 1, err: expect.stringContaining('already exists') });
});

test("gen-validator's output serves as a key file", async () => {
  const { out } = await encke('gen-validator');
  put('config/priv_validator_key.json', out);
  expect(JSON.parse((await encke('show-validator')).out)).toEqual(JSON.parse(out).Key.pub_key);
});

test('testnet makes homes that share a genesis and know each other', async () => {
  put('template.toml', '[consensus]\ntimeout_commit = "7ms"');
  const flags = ['--v', '2', '--n', '1', '--o', home, '--config', at('template.toml'), '--initial-height', '9'];
  const { code } = await encke('testnet', ...flags, '--starting-ip-address', '127.0.0.9', '--p2p-port', '1234');
  expect(code).toBe(0);
  const configs = [0, 1, 2].map((index) => loadConfig(at(`node${index}`)));
  const peers = configs.map((config, index) => `${loadNodeKey(config).id}@127.0.0.${9 + index}:1234`);
  for (const config of configs) {
    expect(config).toMatchObject({
      p2p: { persistentPeers: peers, addrBookStrict: false },
      consensus: { timeoutCommitMs: 7 },
    });
    expect(loadGenesis(config)).toEqual(loadGenesis(configs[0]));
  }
  expect(loadGenesis(configs[0])).toMatchObject({
    initialHeight: 9,
    validators: [{ name: 'node0' }, { name: 'node1' }],
  });
});

test('testnet names nodes after their hosts', async () => {
  await encke('testnet', '--v', '1', '--o', home, '--hostname-suffix', '.test', '--populate-persistent-peers=false');
  expect(loadConfig(at('node0'))).toMatchObject({ moniker: 'node0.test', p2p: { persistentPeers: [] } });
});

test.each([
  [['--hostname', 'a'], 'once for each of the 4 nodes'],
  [['--starting-ip-address', '127.0.0.254'], 'leaves no room'],
  [['--v', 'many'], 'Expected a whole number'],
  [['--node_key_file', '/shared.json'], 'all nodes would share /shared.json'],
])('testnet refuses %j before it writes', async (flags, message) => {
  expect(await encke('testnet', '--o', at('net'), ...flags)).toMatchObject({
    code: 1,
    err: expect.stringContaining(message),
  });
  expect(fs.existsSync(at('net'))).toBe(false);
});

const DATA = ['data/encke/index/data.mdb', 'data/cs.wal/wal', 'config/addrbook.json', 'data/state.db/CURRENT'];

test.each([
  [['reset-state'], [false, false, true, true], 5],
  [['unsafe-reset-priv-validator'], [true, true, true, true], 0],
  [['unsafe_reset_all'], [false, false, false, true], 0],
  [['unsafe-reset-all', '--keep-addr-book'], [false, false, true, true], 0],
])('%j removes only its share', async (args, kept, height) => {
  await encke('init');
  for (const file of DATA) put(file, 'ENCKEWAL');
  put('data/priv_validator_state.json', '{"height":"5","round":0,"step":3}');
  const key = read('config/priv_validator_key.json');
  expect((await encke(...args)).code).toBe(0);
  expect(DATA.map((file) => fs.existsSync(at(file)))).toEqual(kept);
  expect(loadValidator(loadConfig(home)).state.height).toBe(height);
  expect(read('config/priv_validator_key.json')).toBe(key);
});

test("a reset leaves CometBFT's WAL with its databases", async () => {
  for (const file of ['data/state.db/CURRENT', 'data/cs.wal/wal']) put(file, 'foreign');
  await encke('reset-state');
  expect(read('data/cs.wal/wal')).toBe('foreign');
});

test.each(['rollback', 'compact', 'inspect', 'replay'])('%s makes no store in a home that has none', async (name) => {
  expect(await encke(name, '--rpc.laddr', 'tcp://127.0.0.1:0')).toMatchObject({
    code: 1,
    err: expect.stringContaining('there is no chain store'),
  });
  expect(fs.readdirSync(at('data'))).toEqual([]);
});

test("debug dump removes a killed dump's partial file, and no other file", async () => {
  const [partial, other] = ['dumps/2026-01-02T03:04:05.678Z.zip.new', 'dumps/mine.zip.new'];
  for (const file of [partial, other]) put(file);
  await encke('debug', 'dump', '--once', '--rpc-laddr', `unix://${at('none.sock')}`, at('dumps'));
  expect([partial, other].map((file) => fs.existsSync(at(file)))).toEqual([false, true]);
});

test('json2wal replaces no file', async () => {
  put('wal.json');
  put('wal', 'precious');
  expect(await encke('json2wal', at('wal.json'), at('wal'))).toMatchObject({ code: 1 });
  expect(read('wal')).toBe('precious');
});

test('no reset touches a home that another process is using', async () => {
  await encke('init');
  const script = `import('@encke/store').then((store) => store.openChainWriter({ dbDir: process.argv[1] }))
    .then((writer) => process.on('message', () => writer.close()).send('open'))`;
  const other = spawn(process.execPath, ['--import', 'tsx', '-e', script, at('data')], { stdio: [0, 1, 2, 'ipc'] });
  onTestFinished(() => other.kill());
  await once(other, 'message');
  for (const name of ['reset-state', 'unsafe-reset-all', 'unsafe-reset-priv-validator']) {
    expect(await encke(name)).toMatchObject({ code: 1, err: expect.stringContaining(`process ${other.pid}`) });
  }
});

test.each(['SIGINT', 'SIGTERM'])('%s stops a node that has not finished starting, with code 0', async (signal) => {
  engine.launchNode.mockImplementation(() => {
    let stop;
    const ended = new Promise((resolve) => (stop = resolve));
    process.listeners(signal).at(-1)(signal);
    return { started: new Promise(() => {}), ended, stop };
  });
  expect((await encke('start')).code).toBe(0);
});

test('start takes any setting as a flag, in either spelling', async () => {
  engine.launchNode.mockReturnValue({ ended: Promise.resolve() });
  const flags = ['--rpc.unsafe', '--p2p.pex=false', '--p2p.external-address', 'a:1', '--mempool.recheck', 'false'];
  expect((await encke('--proxy-app=noop', '--filter_peers', 'node', ...flags)).code).toBe(0);
  expect(engine.launchNode.mock.lastCall[0]).toMatchObject({
    proxyApp: 'noop',
    filterPeers: true,
    rpc: { unsafe: true },
    p2p: { pex: false, externalAddress: 'a:1' },
    mempool: { recheck: false },
  });
  expect((await encke('start', '--p2p.seed', 'x')).err).toContain('the nearest is --p2p.seeds');
  expect((await encke('start', '--mempool.size', 'x')).err).toContain('the flag --mempool.size: "x"');
});

test('start prints why the node failed', async () => {
  engine.launchNode.mockImplementation(() => ({
    ended: Promise.reject(new Error('state', { cause: new Error('disk') })),
  }));
  expect(await encke('run')).toMatchObject({ code: 1, err: 'error: state: disk' });
});

test('version starts with the release that clients look for', async () => {
  expect((await encke('version')).out).toMatch(/^0\.38\.\d+\+encke\./);
  expect(JSON.parse((await encke('version', '-v')).out)).toMatchObject({ block_protocol: 11, p2p_protocol: 8 });
});

test.each(Object.keys(COMMANDS).map((names) => names.split(' ')[0]))('%s has help', async (name) => {
  expect(await encke(name, '--help')).toMatchObject({
    code: 0,
    out: expect.stringMatching(/^Usage: encke .*\n\n[A-Z]/),
  });
  expect((await encke('--help')).out).toMatch(new RegExp(`\n  ${name} +[A-Z]`));
});
