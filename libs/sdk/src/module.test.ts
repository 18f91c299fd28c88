import fc from 'fast-check';
import protobuf from 'protobufjs';
import { describe, expect, test } from 'vitest';
import { parseCoins } from './coins.ts';
import { defineModule } from './define-module.ts';
import { defineErrors } from './errors.ts';
import { defineMessage } from './message.ts';
import { checkpoint, logging } from './middleware.ts';
import { alice, bob, dave, send, TestApp, verdictOf } from './testing.ts';

const MsgDo = defineMessage('/probe.MsgDo', { sender: 'signer' });
const DO = MsgDo.pack({ sender: alice.address });

/** A chain on which the message DO calls `handler`. */
function probing(handler, { others = [], fields, ...options } = {}) {
  const probe = (keepers) =>
    defineModule({ name: 'probe', messages: [MsgDo.handle((context) => void handler(context, keepers))], ...fields });
  return new TestApp({ ...options, modules: (keepers) => [probe(keepers), ...others] }).init();
}
const runDo = (...args) => probing(...args).run([alice], [DO]);

describe('building an app', () => {
  const build = (...definitions) => new TestApp({ modules: () => definitions.map(defineModule) });
  const errors = defineErrors('bank', { odd: 1 });

  test.each([
    [[{ name: 'bank' }], 'claims the name "bank", which the module bank has'],
    [[{ name: 'app' }], 'which the SDK has'],
    [[{ name: 'bank/balance' }], 'must be 1 to 32 of'],
    [[{ name: 'shop', errors }], 'claims the codespace "bank", which the module bank has; "shop" is free'],
    [
      [
        { name: 'shop', errors },
        { name: 'late', errors: defineErrors('shop', { odd: 1 }) },
      ],
      '"shop2" is free',
    ],
    [['a', 'b'].map((name) => ({ name, messages: [MsgDo.handle(() => {})] })), 'the message type "/probe.MsgDo"'],
    [[{ name: 'a', queries: { '/store': () => '' } }], 'the query path "/store"'],
    [[{ name: 'a', async endBlock() {} }], 'endBlock of the module a is async'],
  ])('fails on %j', (definitions, message) => {
    expect(() => build(...definitions)).toThrow(message);
  });

  test('no error has the code of success, or that of another', () => {
    expect(() => defineErrors('shop', { fine: 0 })).toThrow('from 1');
    expect(() => defineErrors('shop', { one: 1, same: 1 })).toThrow('share the code 1');
  });
});

describe('isolation', () => {
  test("a keeper has its own module's store, and an error keeps its codespace on the way out", async () => {
    const errors = defineErrors('vault', { locked: 7 });
    const keeper = {
      put: ({ store }, value) => store.set('key', value),
      fail({ store }) {
        store.set('key', 'spoilt');
        throw errors.locked('it is locked');
      },
    };
    const vault = defineModule({ name: 'vault', errors, keeper });
    const options = { others: [vault] };
    const chain = probing((context) => {
      context.store.set('key', 'mine');
      vault.keeper.put(context, 'theirs');
      expect(() => vault.keeper.fail(context)).toThrow('locked');
      expect([...context.store.list()]).toEqual([['key', 'mine']]);
    }, options);
    expect(verdictOf(await chain.run([alice], [DO]))).toBe('ok');
    expect([chain.stored('probe/key'), chain.stored('vault/key')]).toEqual(['mine', 'theirs']);
    expect(await runDo(vault.keeper.fail, options)).toMatchObject({ codespace: 'vault', code: 7, log: 'it is locked' });
  });

  test("a second module named bank doesn't open the bank's store", async () => {
    const twin = defineModule({ name: 'bank', keeper: { mint: ({ store }) => store.set('supply/btc', '1') } });
    expect(verdictOf(await runDo(twin.keeper.mint))).toBe('sdk 4');
  });

  test('a module spends from its own account and for its signer, by keeper or by message', async () => {
    const chain = probing((context, { bank }) => {
      const till = { address: context.accountOf(context.actor('till')) };
      context.dispatch(send(alice, till, '5btc'));
      bank.send(context.grant(context.actor('till')), till.address, dave.address, parseCoins('3btc'));
      expect(() => bank.send(context, alice.address, 'nowhere', parseCoins('1btc'))).toThrow('not a lower-case');
      expect(() => bank.send(context, alice.address, bob.address, [{ denom: 'btc', amount: -1n }])).toThrow('from 0');
    });
    expect(verdictOf(await chain.run([alice], [DO]))).toBe('ok');
    expect([chain.coins(alice), chain.coins(dave)]).toEqual(['995btc,100gold', '3btc']);
  });

  test("a context that was kept doesn't work in a later transaction", async () => {
    let kept;
    const chain = probing((context, { bank }) =>
      bank.send((kept ??= context), alice.address, dave.address, parseCoins('1btc')),
    );
    await chain.run([alice], [DO]);
    expect((await chain.run([alice], [DO])).log).toContain('this context has ended');
    expect(chain.coins(dave)).toBe('1btc');
  });

  test("middleware doesn't inherit the store of the one before it", async () => {
    const nosy = (context, _, next) => (context.store.get('count'), next(context));
    const middleware = (standard) => standard.toSpliced(3, 0, nosy);
    expect((await runDo(() => {}, { middleware })).log).toContain('only the middleware of a module has a store');
  });

  test("a query can't write", () => {
    const chain = probing(() => {}, { fields: { queries: { '/write': ({ store }) => store.set('a', 'b') } } });
    expect(() => chain.query('/write')).toThrow("a query can't change the state");
  });

  test.each([
    ['sets a checkpoint', 'sdk 4', (context) => checkpoint(context, undefined, () => {})],
    ['dispatches without end', 'sdk 18', (context) => context.dispatch(DO)],
    ['catches the end of its gas', 'sdk 11', (context) => expect(() => context.consumeGas(1e9)).toThrow()],
    ['stores nothing', 'sdk 111222', ({ store }) => store.set('key', '')],
    [
      'has an unreserved codespace',
      'sdk 111222',
      () => {
        throw defineErrors('loose', { odd: 3 }).odd('no');
      },
    ],
  ])('a handler that %s gets %s', async (_, verdict, handler) => {
    expect(verdictOf(await runDo(handler))).toBe(verdict);
  });
});

describe('a bug in a module', () => {
  const buggy = (text) => (context) => {
    context.store.set('key', 'value');
    throw new TypeError(text);
  };

  test('has the same hashed result and state whatever its text, and its stack goes to the log', async () => {
    const logged = [];
    const middleware = (standard) => [logging({ error: (_, { err }) => logged.push(err) }), ...standard];
    const outcomes = [];
    for (const text of ['one wording', 'another, longer one']) {
      const chain = probing(buggy(text), { middleware });
      const { txResults, appHash } = await chain.block(chain.sign([alice], [DO]));
      expect(txResults[0]).toMatchObject({ code: 111222, log: `internal error: ${text}` });
      outcomes.push({ ...txResults[0], log: '', appHash });
    }
    expect(outcomes[0]).toEqual(outcomes[1]);
    expect(logged[0]).toContain('module.test.ts');
  });

  test('stops the node without the recovery middleware', async () => {
    await expect(runDo(buggy('oops'), { middleware: (standard) => standard.slice(1) })).rejects.toThrow('oops');
  });
});

test('a store lists committed and fresh keys as a sorted map would', async () => {
  const key = fc.string({ unit: fc.constantFrom('a', 'b', 'é', '\uffff', '😀'), maxLength: 2 });
  const writes = fc.array(fc.tuple(key, fc.option(fc.constantFrom('x', 'ü'))), { maxLength: 8 });
  const order = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
  const model = new Map();
  let work;
  const chain = probing(() => {}, { fields: { endBlock: ({ store }) => work(store) } });
  const property = fc.asyncProperty(
    writes,
    key,
    fc.option(key, { nil: undefined }),
    fc.boolean(),
    async (changes, prefix, from, reverse) => {
      work = (store) => {
        for (const [name, value] of changes) {
          for (const target of [store, model]) void (value ? target.set(name, value) : target.delete(name));
        }
        const sign = reverse ? -1 : 1;
        const expected = [...model]
          .filter(([name]) => name.startsWith(prefix) && (from === undefined || sign * order(name, from) >= 0))
          .sort(([a], [b]) => sign * order(a, b));
        expect([...store.list(prefix, { from, reverse })]).toEqual(expected);
      };
      await chain.block();
    },
  );
  await fc.assert(property, { seed: 9, numRuns: 100 });
});

test('a defined message is the protobuf that its fields describe', () => {
  const kinds = { a: 'signers', b: 'bool', c: 'uint64', d: 'bytes', e: 'coins', f: 'messages', g: 'string' };
  const { root } = protobuf.parse(`syntax = "proto3";
    message Coin { string denom = 1; string amount = 2; }
    message Any { string type_url = 1; bytes value = 2; }
    message All { repeated string a = 1; bool b = 2; uint64 c = 3; bytes d = 4; repeated Coin e = 5; repeated Any f = 6; string g = 7; }`);
  const message = {
    a: ['x', 'y'],
    b: true,
    c: 2n ** 64n - 1n,
    d: Buffer.of(1),
    e: parseCoins('1btc,2gold'),
    f: [DO],
    g: 'é',
  };
  const All = root.lookupType('All');
  const plain = {
    ...message,
    c: String(message.c),
    e: message.e.map((coin) => ({ ...coin, amount: `${coin.amount}` })),
  };
  const bytes = Buffer.from(All.encode(All.fromObject(plain)).finish());
  const MsgAll = defineMessage('/probe.MsgAll', kinds);
  expect(MsgAll.pack(message).value).toEqual(bytes);
  expect(MsgAll.handle(() => {}).decode(bytes)).toEqual(message);
  expect(() => MsgAll.pack({ h: 1 })).toThrow('has no field h');
});
