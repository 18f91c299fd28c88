import { cosmos } from '@encke/proto';
import { expect, test } from 'vitest';
import { formatCoins, parseCoins } from '../coins.ts';
import { alice, bob, dave, TestApp, verdictOf } from '../testing.ts';
import { MsgIssue, MsgMultiSend } from './messages.ts';

const leg = ({ address }, coins) => ({ address, coins: parseCoins(coins) });

test('only the issuer issues, and only up to the cap', async () => {
  const chain = new TestApp().init();
  const issue = async (from, coins) =>
    verdictOf(
      await chain.run(
        [from],
        [MsgIssue.pack({ issuer: from.address, toAddress: dave.address, amount: parseCoins(coins) })],
      ),
    );
  expect([await issue(bob, '1gold'), await issue(alice, '1btc'), await issue(alice, '')]).toEqual([
    'bank 100',
    'bank 100',
    'sdk 10',
  ]);
  expect([await issue(alice, '200gold'), await issue(alice, '1gold')]).toEqual(['ok', 'bank 101']);
  expect([chain.coins(dave), chain.stored('bank/supply/gold')]).toEqual(['200gold', '500']);
});

test('a multi-send needs the signature of each input', async () => {
  const chain = new TestApp().init();
  const swap = MsgMultiSend.pack({
    inputs: [leg(alice, '10btc'), leg(bob, '1gold')],
    outputs: [leg(alice, '1gold'), leg(bob, '10btc')],
  });
  expect(verdictOf(await chain.run([alice], [swap]))).toBe('sdk 4');
  expect(verdictOf(await chain.run([alice, bob], [swap]))).toBe('ok');
  expect([chain.coins(alice), chain.coins(bob)]).toEqual(['990btc,101gold', '1010btc,99gold']);
});

test('the supply comes in pages', () => {
  const chain = new TestApp().init();
  const page = (fields) => {
    const request = cosmos.TotalSupplyRequest.encode({ pagination: cosmos.PageRequest.create(fields) });
    const { coins, pagination } = cosmos.CoinsResponse.decode(
      chain.query('/cosmos.bank.v1beta1.Query/TotalSupply', request).value,
    );
    return `${formatCoins(coins)} then ${pagination.nextKey}`;
  };
  expect(
    [{}, { limit: 1n }, { key: Buffer.from('gold') }, { reverse: true, limit: 1n }, { offset: 2n }].map(page),
  ).toEqual(['3000btc,300gold then ', '3000btc then gold', '300gold then ', '300gold then btc', ' then ']);
  expect(verdictOf(chain.query('/cosmos.bank.v1beta1.Query/Balance', Buffer.of(0xff)))).toBe('sdk 18');
});

test.each(['1', 'btc', '-1btc', '1.5btc', '1b', '1btc,', '1btc,0btc', `${2n ** 256n}btc`])('%s is no coins', (text) => {
  expect(() => parseCoins(text)).toThrow(expect.objectContaining({ codespace: 'sdk', code: 10 }));
});
