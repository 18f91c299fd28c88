import { hex } from '@encke/chain';
import { cosmos, EMPTY } from '@encke/proto';
import {
  ACCOUNT_PATH,
  DEFAULT_GAS_LIMIT,
  txForSimulation,
  parseCoins,
  sdkErrors,
  signTx,
  SIMULATE_PATH,
  type UnsignedTx,
} from '@encke/sdk';
import type { Command } from 'commander';
import { configOf, print, uint64 } from './flags.ts';
import { Keyring } from './keyring.ts';
import type { TxCommand } from './plugin.ts';
import { ensureAccepted, type NodeFlags, RemoteNode, withNodeFlags } from './remote-node.ts';
import { withSecrets } from './secrets.ts';
import { addSubcommand } from './subcommand.ts';

interface TxFlags extends NodeFlags {
  from: string;
  fee?: string;
  gas?: bigint | 'auto';
  sequence?: bigint;
  memo?: string;
  timeout_height?: bigint;
}

/** The state may change between a simulation and the block. */
const GAS_MARGIN_PERCENT = 30n;

/** It needs no proof: with a wrong answer, the chain refuses the transaction. */
async function lookUp(node: RemoteNode, address: string): Promise<cosmos.BaseAccount> {
  const answer = await node.query(ACCOUNT_PATH, cosmos.AccountRequest.encode({ address }));
  if (answer.code === sdkErrors.notFound.code)
    throw new Error(`the account ${address} does not exist: it needs coins first`);
  ensureAccepted("the account can't be read", answer);
  return cosmos.BaseAccount.decode(cosmos.AccountResponse.decode(answer.value).account.value);
}

async function estimateGas(node: RemoteNode, tx: UnsignedTx): Promise<bigint> {
  const txBytes = txForSimulation({ ...tx, gasLimit: 0n });
  const answer = await node.query(SIMULATE_PATH, cosmos.SimulateRequest.encode({ tx: EMPTY, txBytes }));
  ensureAccepted('the simulation failed', answer);
  return (cosmos.SimulateResponse.decode(answer.value).gasInfo.gasUsed * (100n + GAS_MARGIN_PERCENT)) / 100n;
}

async function broadcast(node: RemoteNode, tx: Buffer): Promise<void> {
  const { checkTx, txResult, hash, height } = await node.commit(tx);
  ensureAccepted('the node refused the transaction', checkTx);
  ensureAccepted(`the transaction ${hex(hash)} failed in block ${height}`, txResult);
  print({ hash: hex(hash), height, gas_used: txResult.gasUsed });
}

export function addTxCommand(parent: Command, name: string, definition: TxCommand): void {
  const { command, readInputs } = addSubcommand(parent, name, definition);
  withNodeFlags(command)
    .requiredOption('--from <key>', 'the name or address of the key that signs')
    .option('--fee <coins>', 'paid even if the transaction fails in its block (default: none)')
    .option('--gas <limit>', `a number, or auto to simulate (default: ${DEFAULT_GAS_LIMIT})`, (text) =>
      text === 'auto' ? text : uint64(text),
    )
    .option('--sequence <number>', "the account's sequence (default: looked up)", uint64)
    .option('--memo <text>', 'a public note')
    .option('--timeout_height <height>', 'the last height at which it may run', uint64)
    .action(async () => {
      const flags = command.opts<TxFlags>();
      const config = configOf(command);
      const keyring = new Keyring(config.home);
      const from = keyring.addressOf(flags.from);
      const keyName = from === flags.from ? keyring.list().find(({ address }) => address === from)?.name : flags.from;
      if (!keyName) throw new Error(`no key of this home has the address ${from}`);
      const message = definition.message({ from, inputs: readInputs(), addressOf: (each) => keyring.addressOf(each) });
      const fee = parseCoins(flags.fee ?? '');

      const node = new RemoteNode(config, flags);
      const key = keyring.unlock(keyName, await withSecrets((secrets) => secrets.passphrase()));
      const { accountNumber, sequence } = await lookUp(node, from);
      const tx: UnsignedTx = {
        chainId: await node.chainId(),
        messages: [message],
        signers: [{ key, accountNumber, sequence: flags.sequence ?? sequence }],
        fee,
        memo: flags.memo,
        timeoutHeight: flags.timeout_height,
      };
      await broadcast(
        node,
        signTx({ ...tx, gasLimit: flags.gas === 'auto' ? await estimateGas(node, tx) : flags.gas }),
      );
    });
}
