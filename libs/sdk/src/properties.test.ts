import { cosmos } from '@encke/proto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MsgIssue, MsgMultiSend } from './bank/messages.ts';
import { formatCoins, parseCoins, sumCoins } from './coins.ts';
import { defineModule } from './define-module.ts';
import { defineMessage } from './message.ts';
import { alice, bob, carol, dave, send, TestApp, verdictOf } from './testing.ts';

const RUNS = { seed: 9, numRuns: 25 };
const funded = fc.constantFrom(alice, bob, carol);
const anyone = fc.constantFrom(alice, bob, carol, dave);
const coins = fc.tuple(fc.nat(700), fc.nat(80)).map(([btc, gold]) => formatCoins(parseCoins(`${btc}btc,${gold}gold`)));
const leg = ({ address }, text) => ({ address, coins: parseCoins(text) });

const messageFrom = (from) =>
  fc.oneof(
    fc.tuple(anyone, coins).map(([to, amount]) => send(from, to, amount)),
    fc.tuple(anyone, anyone, fc.nat(90), fc.nat(90), fc.nat(1)).map(([first, second, a, b, extra]) =>
      MsgMultiSend.pack({
        inputs: [leg(from, `${a + b}btc`)],
        outputs: [leg(first, `${a}btc`), leg(second, `${b + extra}btc`)],
      }),
    ),
    fc
      .tuple(anyone, fc.nat(120))
      .map(([to, amount]) =>
        MsgIssue.pack({ issuer: from.address, toAddress: to.address, amount: parseCoins(`${amount}gold`) }),
      ),
  );
const plan = funded.chain((from) =>
  fc.record({
    from: fc.constant(from),
    messages: fc.array(messageFrom(from), { minLength: 1, maxLength: 3 }),
    fee: fc.nat(3).map((amount) => parseCoins(`${amount}btc`)),
    gasLimit: fc.oneof(fc.constant(300_000n), fc.bigInt(0n, 70_000n)),
  }),
);
const blocks = fc.array(fc.array(plan, { maxLength: 6 }), { minLength: 1, maxLength: 4 });

function signAll(chain, plans) {
  return plans.map(({ from, messages, ...fields }, index) => {
    const ahead = BigInt(plans.slice(0, index).filter((each) => each.from === from).length);
    return chain.sign([from], messages, { ...fields, ahead });
  });
}

test('supply is conserved, and only the issuer adds to it, up to the cap', async () => {
  const seen = new Set();
  const property = fc.asyncProperty(blocks, async (history) => {
    const census = ({ fees }) => [defineModule({ name: 'census', queries: { '/till': fees.collector } })];
    const chain = new TestApp({ modules: census }).init();
    const holders = [alice, bob, carol, dave, { address: chain.query('/till').value.toString() }];
    let gold = 300n;
    for (const plans of history) {
      const { txResults } = await chain.block(...signAll(chain, plans));
      for (const result of txResults) seen.add(verdictOf(result));
      for (const { type, attributes } of txResults.flatMap(({ events }) => events)) {
        if (type === 'issue') gold += parseCoins(attributes[2].value)[0].amount;
      }
      const held = sumCoins(holders.map((holder) => parseCoins(chain.coins(holder))));
      expect(formatCoins(held)).toBe(`3000btc,${gold}gold`);
      expect([chain.stored('bank/supply/btc'), chain.stored('bank/supply/gold')]).toEqual(['3000', `${gold}`]);
      expect(gold).toBeLessThanOrEqual(500n);
    }
  });
  await fc.assert(property, RUNS);
  expect([...seen]).toEqual(expect.arrayContaining(['ok', 'sdk 5', 'sdk 11', 'bank 4', 'bank 100']));
});

test('two instances agree, though one also checks, simulates, restarts and executes blocks twice', async () => {
  const property = fc.asyncProperty(blocks, async (history) => {
    const quiet = new TestApp().init();
    let busy = new TestApp({ minGasPrices: '1gold' }).init().init();
    for (const plans of history) {
      const txs = signAll(quiet, plans);
      await busy.app.prefetchTxs({ txs });
      for (const txBytes of txs) {
        busy.query('/cosmos.tx.v1beta1.Service/Simulate', cosmos.SimulateRequest.encode({ tx: txBytes, txBytes }));
        busy.check(txBytes);
      }
      await busy.execute(txs.slice(0, 2));
      expect(await busy.block(...txs)).toEqual(await quiet.block(...txs));
      await busy.app.close();
      busy = Object.assign(new TestApp({ dir: busy.dir }), { height: busy.height });
    }
    expect(busy.app.info()).toEqual(quiet.app.info());
  });
  await fc.assert(property, { ...RUNS, numRuns: 10 });
});

/** Each is refused by CheckTx and in a block, and leaves the app hash as it was. */
async function expectRefusals(arbitrary, verdict, makeTx) {
  const chain = new TestApp().init();
  const property = fc.asyncProperty(funded, arbitrary, async (from, value) => {
    const tx = await makeTx(chain, from, value);
    const { appHash } = await chain.block();
    await chain.app.prefetchTxs({ txs: [tx] });
    expect(verdictOf(chain.check(tx))).toMatch(verdict);
    const block = await chain.block(tx);
    expect(verdictOf(block.txResults[0])).toMatch(verdict);
    expect(block.appHash).toEqual(appHash);
  });
  await fc.assert(property, RUNS);
}

test('a replay is refused, also of a transaction that failed', () =>
  expectRefusals(coins, /^sdk 32$/, async (chain, from, amount) => {
    const tx = chain.sign([from], [send(from, dave, amount)]);
    await chain.block(tx);
    return tx;
  }));

test("another chain's transaction is refused", () =>
  expectRefusals(fc.string(), /^sdk 4$/, (chain, from, chainId) =>
    chain.sign([from], [send(from, dave, '1btc')], { chainId }),
  ));

test('a changed signature is refused, even right after the true one was verified', () =>
  expectRefusals(fc.nat(511), /^sdk 4$/, (chain, from, bit) => {
    const tx = chain.sign([from], [send(from, dave, '1btc')]);
    expect(chain.check(tx).code).toBe(0);
    tx[tx.length - 1 - (bit >> 3)] ^= 1 << (bit % 8);
    return tx;
  }));

test('a transaction with any bit changed is refused, and never as an internal error', () =>
  expectRefusals(fc.nat(), /^sdk \d\d?$/, (chain, from, bit) => {
    const tx = chain.sign([from], [send(from, dave, '1btc')]);
    tx[(bit >> 3) % tx.length] ^= 1 << (bit % 8);
    return tx;
  }));

test("a signature by someone else's key is refused", () =>
  expectRefusals(fc.constant(dave), /^sdk 8$/, (chain, from, thief) =>
    chain.sign([{ ...from, key: thief.key }], [send(from, dave, '1btc')]),
  ));

test('a fee over the balance is refused', () =>
  expectRefusals(fc.bigInt(1001n, 2n ** 256n - 1n), /^sdk 5$/, (chain, from, amount) =>
    chain.sign([from], [send(from, dave, '1btc')], { fee: parseCoins(`${amount}btc`) }),
  ));

test('an overdraft moves nothing', async () => {
  const chain = new TestApp().init();
  const property = fc.asyncProperty(funded, fc.bigInt(101n, 2n ** 256n - 1n), async (from, gold) => {
    expect(verdictOf(await chain.run([from], [send(from, dave, `1btc,${gold}gold`)]))).toBe('sdk 5');
    expect([chain.coins(from), chain.coins(dave)]).toEqual(['1000btc,100gold', '']);
  });
  await fc.assert(property, RUNS);
});

test("no forged permission moves another's coins", async () => {
  const MsgSteal = defineMessage('/thief.MsgSteal', { sender: 'signer', victim: 'string', way: 'string' });
  const actorOf = (context, address) => ({ chain: context.chainId, module: 'auth', address });
  const ways = {
    asIs: (context) => context,
    grantsAnother: (context, victim) => context.grant(actorOf(context, victim)),
    grantsOnAnotherChain: (context, victim) => context.grant({ ...context.actor(victim), chain: 'other' }),
    namesItsOwnAlike: (context, victim) => context.grant(context.actor(victim)),
    changesAfterGrant(context, victim) {
      const actor = context.actor(victim);
      const granted = context.grant(actor);
      actor.module = 'auth';
      return granted;
    },
    addsToActors: (context, victim) => (context.actors.push(actorOf(context, victim)), context),
    overridesTheCheck: (context) => Object.defineProperty(context, 'requirePermission', { value() {} }),
    inherits: (context, victim) => Object.create(context, { actors: { value: [actorOf(context, victim)] } }),
    proxies: (context) => new Proxy(context, {}),
    constructs: (context, account) => new context.constructor(Symbol('seal'), { permissions: [{ account }] }),
  };
  const thief = ({ bank }) =>
    defineModule({
      name: 'thief',
      messages: [
        MsgSteal.handle((context, { sender, victim, way }) => {
          if (way === 'dispatches') context.dispatch(send({ address: victim }, { address: sender }, '1btc'));
          else bank.send(ways[way](context, victim), victim, sender, parseCoins('1btc'));
        }),
      ],
    });
  const chain = new TestApp({ modules: (keepers) => [thief(keepers)] }).init();
  for (const way of ['dispatches', ...Object.keys(ways)]) {
    // Signing another message of the same transaction lends this one nothing.
    const property = fc.asyncProperty(fc.constantFrom(bob, carol), fc.boolean(), async (victim, alsoSigns) => {
      const steal = MsgSteal.pack({ sender: alice.address, victim: victim.address, way });
      const result = await (alsoSigns
        ? chain.run([alice, victim], [steal, send(victim, victim, '1btc')])
        : chain.run([alice], [steal]));
      expect(verdictOf(result), way).toBe('sdk 4');
      expect(chain.coins(victim)).toBe('1000btc,100gold');
    });
    await fc.assert(property, { ...RUNS, numRuns: 4 });
  }
});
