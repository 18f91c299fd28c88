import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { CHAIN_ID, KEYRING, SdkNode } from './sdk-node.ts';
import { expectAgreement } from './test-net.ts';

const BLOCK_PARAMS = { max_bytes: '2000000', max_gas: '75000000' };

/** Makes the nodes validators of equal power in the first one's genesis, and gives their accounts. */
async function makeGenesis(nodes) {
  const [first] = nodes;
  const gentxs = path.join(first.home, 'config/gentx');
  fs.mkdirSync(gentxs);
  const accounts = [];
  for (const [index, node] of nodes.entries()) {
    const { address } = JSON.parse(await node.simd('keys', 'add', 'operator', '--output', 'json', ...KEYRING));
    for (const each of new Set([node, first]))
      await each.simd('genesis', 'add-genesis-account', address, '1000000000000stake');
    const flags = [
      '--chain-id',
      CHAIN_ID,
      '--ip',
      '127.0.0.1',
      '--output-document',
      path.join(gentxs, `${index}.json`),
    ];
    await node.simd('genesis', 'gentx', 'operator', '10000000000stake', ...flags, ...KEYRING);
    accounts.push(address);
  }
  await first.simd('genesis', 'collect-gentxs');
  const genesis = JSON.parse(fs.readFileSync(first.genesisFile, 'utf8'));
  genesis.consensus.params.block = BLOCK_PARAMS;
  genesis.consensus.params.abci.vote_extensions_enable_height = '3';
  fs.writeFileSync(first.genesisFile, JSON.stringify(genesis, null, 2));
  return accounts;
}

async function balanceAt(node, account) {
  const url = `http://127.0.0.1:${node.ports.api}/cosmos/bank/v1beta1/balances/${account}/by_denom?denom=stake`;
  return (await (await fetch(url)).json()).balance.amount;
}

test.runIf(process.env.SIMD_BIN)(
  'simd on Encke validates beside in-process simd, and another syncs from block 1',
  { timeout: 240_000 },
  async () => {
    const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-sdk-'));
    onTestFinished(() => fs.rmSync(dir, { recursive: true }));
    const nodes = [];
    for (const name of ['first', 'second', 'encke', 'late']) nodes.push(await SdkNode.create(path.join(dir, name)));
    const [first, second, encke, late] = nodes;
    // No block is made without all three.
    const validators = [first, second, encke];
    const [, payee] = await makeGenesis(validators);
    for (const [index, node] of nodes.entries()) {
      fs.copyFileSync(first.genesisFile, node.genesisFile);
      node.configure({
        'p2p.persistent_peers': nodes
          .slice(0, index)
          .map(({ p2pAddress }) => p2pAddress)
          .join(),
      });
    }
    await Promise.all([first.startInProcess(), second.startInProcess()]);
    await encke.startOnEncke();
    for (const node of validators) await node.reach(2);

    for (const node of [first, encke]) expect((await node.send(payee)).tx_result.code).toBe(0);
    await until('a block that Encke proposed and signed is committed', async () => {
      const { header, commit } = (await first.rpc('commit')).signed_header;
      const own = commit.signatures.find((each) => each.validator_address === encke.validatorAddress);
      return header.proposer_address === encke.validatorAddress && own?.block_id_flag === 2;
    });
    await expectAgreement(validators);
    expect((await encke.rpc('consensus_params')).consensus_params.block).toEqual(BLOCK_PARAMS);
    for (const route of ['genesis', 'genesis_chunked']) expect(await encke.rpc(route)).toEqual(await first.rpc(route));

    await late.startOnEncke();
    await expectAgreement(nodes);
    expect(await late.blockHash(1)).toBe(await first.blockHash(1));
    for (const node of nodes) expect(await balanceAt(node, payee)).toBe('990000000010');
    for (const node of [encke, late]) expect(node.output).not.toMatch(/^warning:|genesis\.json/m);
  },
);
