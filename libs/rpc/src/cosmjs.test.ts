// @isolated: cosmjs goes on reconnecting after `disconnect`, until its process ends.
import { connectComet, Comet38Client } from '@cosmjs/tendermint-rpc';
import { sha256 } from '@encke/crypto';
import { expect, onTestFinished, test } from 'vitest';
import { startBusyNode } from './test-busy-node.ts';

const text = (bytes) => Buffer.from(bytes).toString();

async function connect(scheme) {
  const { client } = await startBusyNode();
  const comet = await connectComet(client.url.replace('http', scheme));
  onTestFinished(() => comet.disconnect());
  return comet;
}

test.each(['http', 'ws'])('every call of cosmjs works over %s', async (scheme) => {
  const comet = await connect(scheme);
  expect(comet).toBeInstanceOf(Comet38Client);
  expect(await comet.health()).toBeNull();
  expect((await comet.status()).syncInfo.latestBlockHeight).toBe(2);
  expect((await comet.genesis()).validators).toHaveLength(4);
  expect((await comet.abciInfo()).lastBlockHeight).toBe(2);
  expect(text((await comet.abciQuery({ path: '/k', data: Buffer.from('a'), prove: true })).value)).toBe('a');
  expect((await comet.block(1)).block.txs.map(text)).toEqual(['a=1', 'b=2']);
  expect((await comet.block()).block.evidence).toHaveLength(1);
  expect((await comet.blockResults(1)).validatorUpdates[0].votingPower).toBe(11n);
  expect((await comet.blockchain(1, 2)).blockMetas).toHaveLength(2);
  expect((await comet.commit(1)).canonical).toBe(true);
  expect((await comet.validators({ height: 1, per_page: 3 })).count).toBe(3);
  expect((await comet.validatorsAll()).validators).toHaveLength(4);
  expect((await comet.numUnconfirmedTxs()).total).toBe(1);
  expect((await comet.tx({ hash: sha256(Buffer.from('b=2')), prove: true })).proof.proof.index).toBe(1);
  const query = "note.by='ann'";
  expect((await comet.txSearch({ query, per_page: 1 })).totalCount).toBe(2);
  expect((await comet.txSearchAll({ query, per_page: 1 })).txs.map(({ tx }) => text(tx))).toEqual(['a=1', 'b=2']);
  expect((await comet.blockSearch({ query })).totalCount).toBe(1);
  expect((await comet.blockSearchAll({ query: 'block.height>0', per_page: 1 })).blocks).toHaveLength(2);
  const tx = Buffer.from('c=3');
  expect((await comet.broadcastTxCommit({ tx })).height).toBe(3);
  expect((await comet.broadcastTxSync({ tx })).code).toBe(0);
  expect(Buffer.from((await comet.broadcastTxAsync({ tx })).hash)).toEqual(sha256(tx));
});

test('every subscription of cosmjs works', async () => {
  const comet = await connect('ws');
  const first = (stream) => new Promise((next, error) => stream.take(1).addListener({ next, error }));
  const streams = [comet.subscribeNewBlock(), comet.subscribeNewBlockHeader(), comet.subscribeTx("note.by='ann'")];
  const events = Promise.all(streams.map(first));
  await comet.health();
  await comet.broadcastTxSync({ tx: Buffer.from('c=3') });
  const [block, header, { tx, result }] = await events;
  expect([block.header.height, header.height, text(tx), result.gasUsed]).toEqual([3, 3, 'c=3', 1n]);
});
