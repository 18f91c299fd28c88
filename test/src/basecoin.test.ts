import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { DirectSecp256k1HdWallet, DirectSecp256k1Wallet } from '@cosmjs/proto-signing';
import { coin, coins, GasPrice, SigningStargateClient } from '@cosmjs/stargate';
import { DIST, freePort, PEER, Program, run, TestNode, until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from './project.ts';
import { expectAgreement, TestNet } from './test-net.ts';

const BASECOIN = [process.execPath, path.join(DIST, 'basecoin.js')];
const LONG_TIMEOUT = { timeout: 300_000 };
const STRANGER = 'cosmos1qypqxpq9qcrsszg2pvxq6rs0zqg3yyc5lzv7xu';

async function connect(node, wallet) {
  const options = { gasPrice: GasPrice.fromString('0.0001btc'), broadcastPollIntervalMs: 100 };
  const client = await SigningStargateClient.connectWithSigner(node.rpcUrl, wallet, options);
  onTestFinished(() => client.disconnect());
  return client;
}

/** Passes calls on to the node, and changes the value in each answer to a query. */
async function lyingProxy(node) {
  const server = http.createServer(async (request, response) => {
    const answer = await (
      await fetch(node.rpcUrl, { method: 'POST', body: Buffer.concat(await request.toArray()) })
    ).json();
    if (answer.result?.response) answer.result.response.value = btoa('999999');
    response.end(JSON.stringify(answer));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

test('the basecoin command and CosmJS share a chain', LONG_TIMEOUT, async () => {
  const node = new TestNode(BASECOIN, scratchFolder(), await freePort(), '');
  onTestFinished(() => node.stop('SIGKILL'));
  const cli = (line) =>
    run(BASECOIN, ['--home', node.home, ...line.split(' ')], { BASECOIN_PASSPHRASE: 'open sesame' });
  const answerTo = async (line) => {
    const { code, output } = await cli(line);
    expect(code, output).toBe(0);
    return JSON.parse(output);
  };
  const refusalOf = async (line) => {
    const { code, output } = await cli(line);
    expect(code, output).toBe(1);
    return output;
  };

  const wallet = await DirectSecp256k1HdWallet.generate();
  const [{ address }] = await wallet.getAccounts();
  const recovery = new Program(BASECOIN, ['--home', node.home, 'keys', 'add', 'alice', '--recover']);
  recovery.child.stdin.end(`${wallet.mnemonic}\nopen sesame\n`);
  expect(await recovery.exited, recovery.output).toBe(0);
  await answerTo(`init --account ${address}=1000btc,50gold --issuer alice=60gold --chain_id coins`);
  expect(await refusalOf('init')).toContain('genesis.json exists');
  node.configure({
    'rpc.laddr': `tcp://127.0.0.1:${node.rpcPort}`,
    'p2p.laddr': 'tcp://127.0.0.1:0',
    'consensus.timeout_commit': '50ms',
  });
  await node.start(['--consensus.create_empty_blocks=false']);
  await node.reach(1);

  const client = await connect(node, wallet);
  expect([await client.getChainId(), await client.getAccount(STRANGER)]).toEqual(['coins', null]);
  const amount = [coin(1, 'btc'), coin(2, 'gold')];
  const value = { fromAddress: address, toAddress: STRANGER, amount };
  const estimate = await client.simulate(address, [{ typeUrl: '/cosmos.bank.v1beta1.MsgSend', value }], '');
  const sent = await client.sendTokens(address, STRANGER, amount, 'auto', 'hello');
  expect(sent).toMatchObject({ code: 0, msgResponses: [{ typeUrl: '/cosmos.bank.v1beta1.MsgSendResponse' }] });
  expect(sent.gasUsed).toBeLessThanOrEqual(estimate);
  expect(await client.getAllBalances(STRANGER)).toEqual(amount);
  expect(await client.getBalance(address, 'gold')).toEqual(coin(48, 'gold'));
  expect(await client.getAccount(address)).toMatchObject({
    sequence: 1,
    pubkey: { type: 'tendermint/PubKeySecp256k1' },
  });
  expect(await client.getTx(sent.transactionHash)).toMatchObject({ height: sent.height, code: 0 });
  expect(await client.searchTx(`transfer.recipient='${STRANGER}'`)).toMatchObject([{ hash: sent.transactionHash }]);
  await expect(client.sendTokens(address, STRANGER, coins(99, 'gold'), 'auto')).rejects.toThrow('needs 99gold');

  const send = `tx send --from alice --to ${STRANGER} --amount 1btc,2gold`;
  await answerTo(`${send} --fee 3btc --gas auto --sequence 1 --chain_id coins --node ${node.rpcUrl}`);
  expect(await answerTo(`account ${STRANGER}`)).toMatchObject({ coins: '2btc,4gold', sequence: '0' });
  expect(await answerTo(`account ${STRANGER} --height ${sent.height}`)).toMatchObject({ coins: '1btc,2gold' });
  expect(await refusalOf(`${send} --chain_id other`)).toContain('(sdk 4)');
  await answerTo(`tx issue --from ${address} --to alice --amount 10gold`);
  expect(await answerTo('query supply gold')).toMatchObject({ supply: '60' });
  expect(await refusalOf(`query supply gold --height 1 --node ${await lyingProxy(node)}`)).toContain('does not match');

  expect(await refusalOf('unsafe-reset-all')).toContain('in use by process');
  expect(await node.stop(), node.output).toBe(0);
  expect((await cli('unsafe-reset-all')).code).toBe(0);
  expect(fs.readdirSync(path.join(node.home, 'keys'))).toEqual(['alice.json']);
  await node.start();
  expect(await answerTo('account alice')).toMatchObject({ coins: '1000btc,50gold', sequence: '0' });
});

test(
  'four validators agree, one with the app behind a socket, and a fifth node joins by state sync',
  LONG_TIMEOUT,
  async () => {
    const wallet = await DirectSecp256k1Wallet.fromKey(Buffer.alloc(32, 1));
    const [{ address }] = await wallet.getAccounts();
    const appState = Buffer.from(JSON.stringify({ bank: { balances: [{ address, coins: coins(1000, 'btc') }] } }));
    const net = new TestNet([10, 10, 10, 10], { appState, genesisTime: BigInt(Date.now()) * 1_000_000n });
    const appAddress = `tcp://127.0.0.1:${await freePort()}`;
    const server = new Program(BASECOIN, ['serve', '--home', path.join(net.dir, 'app'), '--address', appAddress]);
    onTestFinished(() => server.stop('SIGKILL'));
    const validators = [];
    for (let count = 0; count < 3; count++) validators.push(await net.add({ command: BASECOIN }));
    const [first, second] = validators;
    const behindSocket = await net.add({ command: PEER, settings: { proxy_app: appAddress } });
    await until('the app listens', () => server.output.includes('Serving'));
    await Promise.all([behindSocket.start(), ...validators.map((node) => node.start(['--snapshot_interval=3']))]);
    // CometBFT counts a block before its app has it, and an app without a block answers no query.
    await behindSocket.reach(2);
    await behindSocket.caughtUp();

    const pay = async (node) => (await connect(node, wallet)).sendTokens(address, STRANGER, coins(5, 'btc'), 'auto');
    const { code, height } = await pay(behindSocket);
    expect(code).toBe(0);
    await first.reach(height + 5);
    const trust = { height: 2, hash: await first.blockHash(2) };
    const joiner = await net.start({
      command: BASECOIN,
      peers: validators,
      settings: {
        'statesync.enable': true,
        'statesync.rpc_servers': `${first.rpcUrl},${second.rpcUrl}`,
        'statesync.trust_height': trust.height,
        'statesync.trust_hash': trust.hash,
        'statesync.discovery_time': '5s',
      },
    });
    await joiner.reach(height);
    await joiner.caughtUp();
    expect(Number((await joiner.status()).sync_info.earliest_block_height)).toBeGreaterThan(height);

    expect((await pay(joiner)).code).toBe(0);
    await expectAgreement([joiner, ...validators, behindSocket]);
    const flags = ['--node', behindSocket.rpcUrl, '--trust_height', '2', '--trust_hash', trust.hash];
    expect((await joiner.cli('account', STRANGER, ...flags)).output).toContain('"coins":"10btc"');
    expect(await behindSocket.stop()).toBe(0);
    expect(await server.stop(), server.output).toBe(0);
  },
);
