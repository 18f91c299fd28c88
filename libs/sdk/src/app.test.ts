import { verifyQuery } from '@encke/light';
import { MerkleStore } from '@encke/merkle-store';
import { abci, cosmos } from '@encke/proto';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { pubKeyOf } from './auth/signatures.ts';
import { parseCoins } from './coins.ts';
import { defineModule } from './define-module.ts';
import { SIMULATE_PATH } from './registry.ts';
import { txForSimulation } from './sign-tx.ts';
import { alice, bob, CHAIN_ID, dave, send, TestApp, verdictOf } from './testing.ts';

const fee = parseCoins('2btc');

describe('transactions', () => {
  test('one whose message fails is rolled back, and still pays its fee and uses its sequence', async () => {
    const chain = new TestApp().init();
    const result = await chain.run([alice], [send(alice, dave, '5btc'), send(alice, dave, '101gold')], { fee });
    expect(verdictOf(result)).toBe('sdk 5');
    expect([chain.coins(alice), chain.coins(dave), chain.account(alice).sequence]).toEqual(['998btc,100gold', '', 1n]);
    expect(result.events.map(({ type }) => type)).toEqual(['transfer', 'tx']);
  });

  test('CheckTx runs only the middleware, on a state of its own that a commit resets', async () => {
    const chain = new TestApp().init();
    const [first, second] = [0n, 1n].map((ahead) =>
      chain.sign([alice], [send(alice, dave, '9999btc')], { ahead, fee }),
    );
    expect([second, first, first, second].map((tx) => verdictOf(chain.check(tx)))).toEqual([
      'sdk 32',
      'ok',
      'sdk 32',
      'ok',
    ]);
    expect(chain.coins(alice)).toBe('1000btc,100gold');
    await chain.block(first);
    expect([first, second].map((tx) => verdictOf(chain.check(tx, abci.CheckTxType.recheck)))).toEqual(['sdk 32', 'ok']);
  });

  test('a check that fails after the checkpoint uses no sequence', () => {
    const picky = (context, tx, next) => next(tx.memo ? undefined : context);
    const chain = new TestApp({ middleware: (standard) => [...standard, picky] }).init();
    const verdicts = ['no', ''].map((memo) =>
      verdictOf(chain.check(chain.sign([bob], [send(bob, dave, '1btc')], { memo }))),
    );
    expect(verdicts).toEqual(['sdk 4', 'ok']);
  });

  test('one runs up to its timeout height', async () => {
    const chain = new TestApp().init();
    const run = async () => verdictOf(await chain.run([alice], [send(alice, bob, '1btc')], { timeoutHeight: 1n }));
    expect([await run(), await run()]).toEqual(['ok', 'sdk 30']);
  });

  test("a gas price guards the mempool and doesn't bind a block", async () => {
    const chain = new TestApp({ minGasPrices: '0.0000101btc,1gold' }).init();
    const paying = (coins) => chain.sign([alice], [send(alice, bob, '1btc')], { fee: parseCoins(coins) });
    expect(['', '2btc', '3btc'].map((coins) => verdictOf(chain.check(paying(coins))))).toEqual([
      'sdk 13',
      'sdk 13',
      'ok',
    ]);
    expect((await chain.block(paying(''))).txResults[0].code).toBe(0);
  });

  test('the gas that a simulation finds is enough, and one less than the gas used is not', async () => {
    const chain = new TestApp().init();
    const messages = [send(alice, dave, '1btc')];
    const signers = [{ key: alice.key, accountNumber: 0n, sequence: 0n }];
    const txBytes = txForSimulation({ chainId: CHAIN_ID, messages, signers, gasLimit: 0n });
    const answer = chain.query(
      SIMULATE_PATH,
      cosmos.SimulateRequest.encode(cosmos.SimulateRequest.create({ txBytes })),
    );
    const gasLimit = cosmos.SimulateResponse.decode(answer.value).gasInfo.gasUsed;
    expect(chain.check(txBytes).code).not.toBe(0);
    const { code, gasUsed } = await new TestApp().init().run([alice], messages, { gasLimit, fee });
    expect(code).toBe(0);
    const starved = await chain.run([alice], messages, { gasLimit: gasUsed - 1n, fee });
    expect([verdictOf(starved), starved.gasUsed, chain.coins(alice)]).toEqual([
      'sdk 11',
      gasUsed - 1n,
      '998btc,100gold',
    ]);
  });

  test('a block gives no more than its max_gas', async () => {
    const chain = new TestApp().init(undefined, { consensusParams: { block: { maxGas: 210_000n } } });
    const txs = [alice, bob].map((from) => chain.sign([from], [send(from, dave, '1btc')]));
    expect(verdictOf(chain.check(chain.sign([bob], [send(bob, dave, '1btc')], { gasLimit: 210_001n })))).toBe('sdk 41');
    expect((await chain.block(...txs)).txResults.map(verdictOf)).toEqual(['ok', 'sdk 41']);
  });

  const edit = (codec, field, change) => (tx) => {
    const raw = cosmos.TxRaw.decode(tx);
    const value = codec.decode(raw[field]);
    change(value);
    return cosmos.TxRaw.encode({ ...raw, [field]: codec.encode(value) });
  };
  const body = (change) => edit(cosmos.TxBody, 'bodyBytes', change);
  const info = (change) => edit(cosmos.AuthInfo, 'authInfoBytes', change);
  test.each([
    ['no protobuf', 'sdk 2', () => Buffer.from('name=satoshi')],
    ['padding that nobody signed', 'sdk 2', (tx) => Buffer.concat([tx, Buffer.of(0x78, 1)])],
    ['no signature', 'sdk 15', (tx) => tx.subarray(0, -66)],
    ['no message', 'sdk 18', body((value) => (value.messages = []))],
    ['an unknown message', 'sdk 6', body((value) => (value.messages[0].typeUrl = '/other'))],
    ['a long memo', 'sdk 12', body((value) => (value.memo = 'x'.repeat(257)))],
    ['no order', 'sdk 37', body((value) => (value.unordered = true))],
    [
      'a sender in capitals',
      'sdk 7',
      body((value) => (value.messages = [send({ address: alice.address.toUpperCase() }, bob, '1btc')])),
    ],
    ['a sender without an account', 'sdk 9', body((value) => (value.messages = [send(dave, bob, '1btc')]))],
    ['a negative fee', 'sdk 10', info((value) => (value.fee.amount = [{ denom: 'btc', amount: '-1' }]))],
    ['a payer who did not sign', 'sdk 4', info((value) => (value.fee.payer = bob.address))],
    ['a granter', 'sdk 37', info((value) => (value.fee.granter = bob.address))],
    ['too much gas', 'sdk 41', info((value) => (value.fee.gasLimit = 2n ** 63n))],
    ['Amino signing', 'sdk 37', info((value) => (value.signerInfos[0].modeInfo.single.mode = 127))],
    ['no public key', 'sdk 8', info((value) => (value.signerInfos[0].publicKey = undefined))],
  ])('one with %s gets %s', (_, verdict, spoil) => {
    const chain = new TestApp().init();
    expect(verdictOf(chain.check(spoil(chain.sign([alice], [send(alice, bob, '1btc')]))))).toBe(verdict);
  });
});

describe('the state', () => {
  test('hooks run in order, emit events and update validators', async () => {
    const pubKey = pubKeyOf(bob.key);
    const staking = (name, power) =>
      defineModule({
        name,
        genesis: (_, state) => [{ pubKey, power: BigInt(state ?? 0) }],
        beginBlock: (context) => context.emit('begin', { name, height: context.height }),
        endBlock: () => [{ pubKey, power }],
      });
    const chain = new TestApp({ modules: () => [staking('first', 1n), staking('second', 2n)] });
    const request = abci.RequestInitChain.create({ appStateBytes: Buffer.from('{"second":7}') });
    expect(chain.app.initChain(request).validators).toEqual([{ pubKey, power: 7n }]);
    const { events, validatorUpdates } = await chain.block();
    expect(events.map(({ attributes }) => attributes.map(({ value }) => value).join())).toEqual([
      'first,1',
      'second,1',
    ]);
    expect(validatorUpdates).toEqual([{ pubKey, power: 2n }]);
  });

  test.each([
    [{ bnak: {} }, 'app_state has "bnak"'],
    [{ bank: { balance: [] } }, 'app_state.bank: the key "balance"'],
    [{ bank: { balances: [{ address: 'cosmos1x', coins: '1btc' }] } }, 'balances[0]: "cosmos1x" is not'],
    [{ bank: { balances: [{ address: bob.address, coins: [{ denom: 'btc', amount: 1 }] }] } }, 'string of up to 78'],
    [{ bank: { balances: [1, 2].map(() => ({ address: bob.address, coins: '1btc' })) } }, 'listed twice'],
    [{ roles: { roles: [{ threshold: 2, members: [bob.address] }] } }, 'app_state.roles: roles[0]: the threshold'],
  ])('the genesis %j is refused', (appState, message) => {
    expect(() => new TestApp().init(appState)).toThrow(message);
  });

  test('past values and absences have proofs, until they are pruned', async () => {
    const chain = new TestApp({ keepVersions: 2, snapshotInterval: 0 }).init();
    const before = await chain.block();
    const after = await chain.block(chain.sign([alice], [send(alice, dave, '7btc')]));
    const query = { path: '/store', data: Buffer.from(`bank/balance/${dave.address}`) };
    const [absent, present] = [1, 2].map((height) => chain.query(query.path, query.data, { height, prove: true }));
    expect([absent.value.toString(), present.value.toString()]).toEqual(['', '7btc']);
    verifyQuery(query, absent, before.appHash);
    verifyQuery(query, present, after.appHash);
    expect(() => verifyQuery(query, absent, after.appHash)).toThrow();
    for (let count = 0; count < 4; count++) await chain.block();
    for (const height of [1, 99, -1]) expect(verdictOf(chain.query('/store', 'a', { height }))).toBe('sdk 26');
  });

  test('an app restored from a snapshot knows its chain and goes on alike', async () => {
    const [source, joiner] = [new TestApp({ snapshotInterval: 1 }).init(), new TestApp()];
    const { appHash } = await source.block(source.sign([alice], [send(alice, dave, '7btc')]));
    const tx = source.sign([dave], [send(dave, bob, '3btc')]);
    expect(verdictOf(joiner.check(tx))).toBe('sdk 26');
    const [snapshot] = source.app.listSnapshots().snapshots;
    await joiner.app.offerSnapshot({ snapshot, appHash });
    const { chunk } = await source.app.loadSnapshotChunk({ ...snapshot, chunk: 0 });
    await joiner.app.applySnapshotChunk({ index: 0, chunk });
    joiner.height = 1;
    expect(verdictOf(joiner.check(tx))).toBe('ok');
    expect(await joiner.block(tx)).toEqual(await source.block(tx));
  });

  test("a failed read of the disk stops the block, and is no transaction's result", async () => {
    const { at } = MerkleStore.prototype;
    const spy = vi.spyOn(MerkleStore.prototype, 'at').mockImplementation(function (version) {
      const view = at.call(this, version);
      if (view.version === 0) return view;
      return { ...view, get: (key) => (key.includes('bank/') ? expect.fail('the disk failed') : view.get(key)) };
    });
    onTestFinished(() => spy.mockRestore());
    const chain = new TestApp().init();
    await chain.block();
    const tx = chain.sign([alice], [send(alice, dave, '7btc')]);
    await expect(chain.block(tx)).rejects.toThrow('the disk failed');
  });

  test('an app refuses a chain whose modules it lacks, and a newer format', async () => {
    const chain = new TestApp({ modules: () => [defineModule({ name: 'extra' })] }).init();
    await chain.block();
    await chain.app.close();
    expect(() => new TestApp({ dir: chain.dir })).toThrow('has modules that this app lacks: extra');
    const store = await vi.waitFor(() => new MerkleStore(chain.dir));
    store.set(Buffer.from('app/chain'), Buffer.from('{"format":2}'));
    await store.commit().then(() => store.close());
    expect(() => new TestApp({ dir: chain.dir })).toThrow('has the format 2');
  });
});
