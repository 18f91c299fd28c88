import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { run } from '@encke/testnet';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { inFolder, writeTutorial } from './project.ts';
import { readPublicTypes } from './public-types.ts';

const manifest = JSON.parse(fs.readFileSync('package.json', 'utf8'));
const TIMEOUT_MS = 900_000;
const INSTALL = ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund'];
const TSC = [process.execPath, path.resolve('node_modules/typescript/bin/tsc')];
const ENTRIES = Object.keys(manifest.exports).filter((entry) => !entry.endsWith('.json'));

/** Uses the node, the ABCI types and the light client, as a program written for release 0.1.0 does. */
const PROGRAM = `
import { type CommittedTx, startNode } from 'encke';
import { type AppRequest, type AppResponse, Verdict } from 'encke/abci';
import { LightClient } from 'encke/light';

const processProposal = ({ txs }: AppRequest<'processProposal'>): AppResponse<'processProposal'> => ({
  status: txs.length < 100 ? Verdict.accept : Verdict.reject,
});
const laddr = 'tcp://127.0.0.1:0';
const config = { log_level: 'error', 'rpc.laddr': laddr, 'p2p.laddr': laddr };
const node = await startNode({ home: 'program-home', app: { processProposal }, config });
const { height }: CommittedTx = await node.commitTx('hello');
for await (const event of await node.events("tm.event = 'NewBlock'", { fromHeight: 1 })) {
  if (event.name !== 'NewBlock') continue;
  const trust = { height: event.height, hash: event.blockId.hash.toString('hex') };
  const client = await LightClient.open({ primary: node.rpcAddresses[0]!, trust });
  console.log('verified', (await client.verify(height)).signedHeader.header.height === height);
  await client.close();
  break;
}
await node.stop();
`;
const MISTAKE = `import { serve } from 'encke/abci';\nawait serve({ checkTx: () => ({ code: 'no' }) });\n`;

/** Types that a user writes, and that no exported function takes or returns. */
const STANDALONE_TYPES = ['AppFactory', 'AppRequest', 'AppResponse'];
/** What earlier releases export. A name may join these lists, and never leave them. */
const RELEASED = {
  index: `startNode TxRejected AppFactory CommittedTx EventOptions NewChain NodeHandle NodeOptions QueryOptions
    SentTx ChainEvent`,
  abci: `serve Application AppServer ServeOptions AppRequest AppResponse CheckTxType ChunkResult MisbehaviorType
    OfferResult Verdict`,
  light: `AttackDetected LightClient NoSuchBlock TrustExpired Unavailable verifyQuery WrongTrustHash
    LightClientOptions Provider WholeLightBlock`,
  sdk: `addressOfKey authModule bankModule checkpoint createApp defineErrors defineMessage defineModule expiry
    feesModule formatCoins logging MsgActAsRole MsgCreateRole MsgIssue MsgMultiSend MsgSend parseCoins
    recovery rolesModule SdkError sdkErrors signTx Actor AuthKeeper BankKeeper Coin Context FeesKeeper
    Middleware Module Route Tx`,
  'sdk-basecoin': `runBasecoin Plugin`,
};

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-package-'));
const repository = path.join(root, 'repository');

async function succeed(dir, ...words) {
  // Those of the npm that runs this test would point the inner ones at the checkout.
  const { code, output } = await run(inFolder(dir, ...words), [], { npm_config_local_prefix: undefined });
  expect(code, `${words.join(' ')}\n${output}`).toBe(0);
  return output;
}

// A copy of the working tree, so that uncommitted changes are tested and the checkout's dist/ is left alone.
beforeAll(async () => {
  const files = await succeed('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter(fs.existsSync)) fs.cpSync(file, path.join(repository, file));
  const git = ['git', '-c', 'user.name=Test', '-c', 'user.email=test@localhost', '-c', 'commit.gpgsign=false'];
  for (const step of [['init'], ['add', '.'], ['commit', '--no-verify', '--message=Test']])
    await succeed(repository, ...git, ...step);
});

afterAll(() => fs.rmSync(root, { recursive: true, force: true }));

async function expectSoundDeclarations(dist) {
  const read = (folder, suffix) =>
    fs
      .readdirSync(folder, { recursive: true })
      .filter((name) => name.endsWith(suffix))
      .map((name) => fs.readFileSync(path.join(folder, name), 'utf8'))
      .join('\n');
  const text = read(dist, '.d.ts');
  expect(text).not.toMatch(/@encke\/|Codec/);
  // A bundler renames one of two types that share a name, to `Event2`, `Event_2` or `Event$1`.
  expect(text.match(/\b(?:interface|type|class|const|function|namespace|as) [\w$]*\d\b/g), 'numbered names').toBeNull();

  const names = ENTRIES.map((entry) => path.basename(manifest.exports[entry], '.js'));
  const { exported, values, unexported, unused } = readPublicTypes(dist, names);
  expect(unexported, 'types in public signatures that no entry exports').toEqual([]);
  expect(unused, 'exported types that no signature uses').toEqual(STANDALONE_TYPES);

  const manual = read('docs', '.md');
  for (const name of names) {
    expect(exported[name]).toEqual(expect.arrayContaining(RELEASED[name]?.split(/\s+/) ?? []));
    const undocumented = exported[name].filter((each) => !new RegExp(`\`${each}\\b`).test(manual));
    expect(undocumented, `the exports of ${name} that no page in docs/ names`).toEqual([]);
    const script = `console.log(JSON.stringify(Object.keys(await import('./${name}.js'))))`;
    const atRunTime = JSON.parse(await succeed(dist, process.execPath, '--input-type=module', '--eval', script));
    expect(values[name].toSorted(), `the values that ${name} declares`).toEqual(atRunTime.toSorted());
  }
}

async function tarball() {
  fs.symlinkSync(path.resolve('node_modules'), path.join(repository, 'node_modules'));
  await succeed(repository, 'npm', 'pack', '--pack-destination', root);
  return path.join(root, `encke-${manifest.version}.tgz`);
}

test.concurrent.for([
  ['npm pack', tarball],
  ['a git URL', () => `git+file://${repository}`],
])('the package from %s installs, type-checks and commits', { timeout: TIMEOUT_MS }, async ([, source]) => {
  const dir = fs.mkdtempSync(path.join(root, 'project-'));
  const write = (name, text) => fs.writeFileSync(path.join(dir, name), text);
  const dist = (name) => path.join(dir, 'node_modules/encke/dist', name);
  write('package.json', '{ "type": "module" }');
  await succeed(dir, ...INSTALL, await source());

  for (const command of Object.keys(manifest.bin))
    expect(await succeed(dir, `node_modules/.bin/${command}`, '--help')).toContain(`Usage: ${command}`);

  write('program.ts', PROGRAM);
  write('mistake.ts', MISTAKE);
  write('entries.ts', ENTRIES.map((entry) => `import '${path.posix.join('encke', entry)}';`).join('\n'));
  const files = ['program.ts', 'mistake.ts', 'entries.ts', ...writeTutorial(dir)];
  const { output } = await run(inFolder(dir, ...TSC), [
    '--strict',
    '--module',
    'nodenext',
    '--lib',
    'es2023',
    ...files,
  ]);
  expect(output.match(/^\S+?(?=\()/gm), output).toEqual(['mistake.ts']);

  expect(await succeed(dir, process.execPath, 'program.js')).toBe('verified true\n');
  await succeed(dir, process.execPath, 'entries.js');
  expect(await succeed(dir, process.execPath, 'node_modules/encke/examples/embedded-node.js')).toContain('votes: 1');
  const verifies = `process.exit(typeof (await import('${dist('verify-task.js')}')).default === 'function' ? 0 : 1)`;
  await succeed(dir, process.execPath, '--input-type=module', '--eval', verifies);

  await expectSoundDeclarations(dist(''));
});
