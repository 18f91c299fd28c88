import { expect, test } from 'vitest';
import { counter } from './counter.ts';

const tx = (hex) => ({ tx: Buffer.from(hex, 'hex') });

test('counts any transaction until serial is on', () => {
  const app = counter();
  expect([app.deliverTx(tx('ff')), app.setOption({ key: 'serial', value: 'on' })]).toEqual([undefined, undefined]);
  expect(app.deliverTx(tx('ff'))).toEqual({ code: 2, log: 'Invalid nonce. Expected 1, got 255' });
  expect(app.checkTx(tx('ff'))).toBeUndefined();
  expect(app.checkTx(tx('00'.repeat(9)))).toEqual({ code: 1, log: 'Max tx size is 8 bytes, got 9' });
  expect(app.setOption({ key: 'cereal', value: 'on' }).code).toBe(1);
  expect(String(app.query({ path: 'tx' }).value)).toBe('1');
});

test('a block that is sent again after a crash counts once', () => {
  const app = counter({ serial: true });
  for (let attempt = 0; attempt < 2; attempt++) {
    expect(app.info()).toMatchObject({ lastBlockHeight: 0, lastBlockAppHash: undefined });
    app.beginBlock({ height: 1 });
    expect(app.deliverTx(tx('00'))).toBeUndefined();
    expect(app.endBlock().appHash.toString('hex')).toBe('0000000000000001');
  }
  app.commit();
  expect(app.info()).toMatchObject({ data: '{"hashes":1,"txs":1}', lastBlockHeight: 1 });
});
