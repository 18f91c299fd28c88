import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { abci } from '@encke/proto';
import type { AppClient } from './call-commands.ts';
import { finalizeBlock, prepareProposal, processProposal } from './calls.ts';

const VALIDATORS = 10;

/** Transactions and app hashes are in hex. */
const BLOCKS = [
  { txs: ['616263'], succeed: [false], appHash: '' },
  { txs: ['00'], succeed: [true], appHash: '0000000000000001' },
  {
    txs: ['00', '01', '0002', '0003', '000004', '000006'],
    succeed: [false, true, true, true, true, false],
    appHash: '0000000000000005',
  },
];

/** Checks that the app behaves as a fresh `counter --serial` does, which tries out a new ABCI library end to end. */
export async function runTests(client: AppClient): Promise<void> {
  const app = await client.app();
  const pass = (name: string) => client.print(`Passed test: ${name}\n`);
  function check(name: string, what: string, got: unknown, expected: unknown): void {
    if (isDeepStrictEqual(got, expected)) return;
    client.print(`Failed test: ${name}\n`);
    throw new Error(
      `${what}: expected ${JSON.stringify(expected)}, got ${JSON.stringify(got)}. The tests need a fresh counter --serial`,
    );
  }

  const validators = Array.from({ length: VALIDATORS }, (_, index) => ({
    pubKey: { kind: 'ed25519', value: randomBytes(32) } as const,
    power: BigInt(index + 1),
  }));
  await app.call('initChain', abci.RequestInitChain.create({ validators, initialHeight: 1 }));
  pass('InitChain');
  if (client.dialect === '0.34') {
    await app.setOption!({ key: 'serial', value: 'on' });
    pass('SetOption');
  }

  for (const [index, block] of BLOCKS.entries()) {
    const txs = block.txs.map((tx) => Buffer.from(tx, 'hex'));
    const { txResults, appHash } = await finalizeBlock(app, txs, index + 1);
    const succeeded = txResults.map(({ code }) => code === 0);
    check('FinalizeBlock', `which of the transactions ${block.txs.join(' ')} succeed`, succeeded, block.succeed);
    if (!app.hashesAtCommit) check('FinalizeBlock', 'the app hash', appHash.toString('hex'), block.appHash);
    pass('FinalizeBlock');
    const committed = await app.commit();
    if (app.hashesAtCommit) check('Commit', 'the app hash', committed.appHash?.toString('hex'), block.appHash);
    pass('Commit');
  }
  if (client.dialect === '0.34') return;

  const { txs } = await prepareProposal(app, [Buffer.of(5)], BLOCKS.length + 1);
  const proposed = txs.map((tx) => tx.toString('hex'));
  check('PrepareProposal', 'the proposed transactions', proposed, ['05']);
  pass('PrepareProposal');
  const { status } = await processProposal(app, txs, BLOCKS.length + 1);
  check('ProcessProposal', 'the status', status, abci.Verdict.accept);
  pass('ProcessProposal');
}
