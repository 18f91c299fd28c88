import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { DEFAULT_ADDRESS, serve } from '@encke/abci';
import { type Config, listSettings, loadGenesisMetadata } from '@encke/config';
import { setAddressTimeout } from '@encke/config/dial-timeout';
import { MerkleStore } from '@encke/merkle-store';
import { formatCoins, parseCoins } from '@encke/sdk';
import { withHomeLock } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { type Command, Option } from 'commander';
import { appFolder, basecoinApp, type LocalOptions } from './app.ts';
import { chainIdOption, configOf, homeOf, print, wholeNumber } from './flags.ts';
import { Keyring } from './keyring.ts';
import type { Plugin } from './plugin.ts';

type InitOptions = { account?: string[]; issuer?: string[]; chain_id?: string };

const collect = (value: string, earlier: string[] = []) => [...earlier, value];

/** Reads each `ACCOUNT=COINS`. */
function holdings(keyring: Keyring, flag: string, pairs: string[] = []): { address: string; coins: string }[] {
  const seen = new Set<string>();
  return pairs.map((pair) => {
    const [, account, text] = /^([^=]+)=(.+)$/.exec(pair) ?? [];
    const coins = formatCoins(parseCoins(text ?? ''));
    if (!account || !coins) throw new Error(`${flag} ${pair} must be an account, "=" and coins, such as alice=10btc`);
    const address = keyring.addressOf(account);
    if (seen.has(address)) throw new Error(`${flag} names ${address} twice`);
    seen.add(address);
    return { address, coins };
  });
}

async function init(command: Command, { account, issuer, chain_id: chainId }: InitOptions): Promise<void> {
  const config = configOf(command);
  const keyring = new Keyring(config.home);
  const balances = holdings(keyring, '--account', account);
  const issuers = holdings(keyring, '--issuer', issuer).map(({ address, coins }) => ({ address, cap: coins }));
  if (fs.existsSync(config.genesisFile)) {
    throw new Error(`${config.genesisFile} exists: to start another chain, run unsafe-reset-all and delete that file`);
  }
  const { ensureHome } = await import('@encke/engine/home');
  ensureHome(config, { chainId, appState: { bank: { balances, issuers } } });
  print({ home: config.home, chain_id: loadGenesisMetadata(config).chainId });
}

/** Listens for the rest of the process's life, so that a second Ctrl-C doesn't cut a clean stop short. */
function stopSignal(): Promise<unknown> {
  return new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));
}

function withLocalOptions(command: Command): Command {
  return command
    .option('--min_gas_prices <prices>', "lowest fee for this node's mempool, such as 0.025btc")
    .option('--snapshot_interval <blocks>', 'offer every so many heights for state sync (default: 10)', wholeNumber)
    .option('--keep_versions <blocks>', 'keep so many heights for queries (default: 100)', wholeNumber);
}

function localOptionsOf(command: Command): LocalOptions {
  const given = command.opts<{ min_gas_prices?: string; snapshot_interval?: number; keep_versions?: number }>();
  return {
    minGasPrices: given.min_gas_prices,
    snapshotInterval: given.snapshot_interval,
    keepVersions: given.keep_versions,
  };
}

function addStart(program: Command, plugins: readonly Plugin[]): void {
  const command = withLocalOptions(program.command('start'))
    .summary('Run a node with the app inside it')
    .description('Run a node until SIGINT or SIGTERM. Any key of config.toml is also a flag, such as --rpc.laddr.');
  const settings = listSettings().map(({ name, key }) => {
    const option = new Option(key.form === 'boolean' ? `--${name} [value]` : `--${name} <value>`).hideHelp();
    command.addOption(option);
    return { name, option };
  });
  command.action(async (given: Record<string, unknown>) => {
    const stopRequested = stopSignal();
    const flags = settings.map(({ name, option }): [string, unknown] => [name, given[option.attributeName()]]);
    const config = configOf(command, Object.fromEntries(flags.filter(([, value]) => value !== undefined)));
    if (!fs.existsSync(config.genesisFile)) {
      throw new Error(`${config.genesisFile} does not exist: run "${program.name()} init" first`);
    }
    const { launchNode } = await import('@encke/engine');
    setAddressTimeout();
    await withHomeLock(config, () => {
      const node = launchNode(config, basecoinApp(config, plugins, localOptionsOf(command)));
      void stopRequested.then(() => node.stop());
      return node.ended;
    });
  });
}

async function serveApp(command: Command, plugins: readonly Plugin[], address: string): Promise<void> {
  const stopRequested = stopSignal();
  const config = configOf(command);
  const log = createLogger(config, 'main');
  const app = basecoinApp(config, plugins, localOptionsOf(command));
  const server = await serve(app, { address, onError: (err) => log.error('A call failed', { err }) });
  log.info('Serving the app', { address: server.address });
  await stopRequested;
  await server.close();
}

/** The node's reset knows whether a node is running, but not whether the app is being served. */
async function ensureNotServed(config: Config): Promise<void> {
  if (!fs.existsSync(appFolder(config))) return;
  try {
    await new MerkleStore(appFolder(config)).close();
  } catch (error) {
    const { message } = error as Error;
    if (message.includes('in use by process')) throw error;
    console.error(`warning: ${message}`);
  }
}

async function reset(command: Command): Promise<void> {
  await ensureNotServed(configOf(command));
  const encke = fileURLToPath(new URL('./encke.js', import.meta.url));
  const args = [encke, 'unsafe-reset-all', '--home', homeOf(command)];
  const { status, error } = spawnSync(process.execPath, args, { stdio: 'inherit' });
  if (status !== 0) throw error ?? new Error('the reset did not finish');
}

export function addNodeCommands(program: Command, plugins: readonly Plugin[]): void {
  program
    .command('init')
    .description('Make the home of a new chain with one validator')
    .option('--account <account=coins>', 'a first balance, by address or key name; may be repeated', collect)
    .option('--issuer <account=cap>', 'who may issue coins, up to what supply; may be repeated', collect)
    .addOption(chainIdOption("the chain's id (default: a random one)"))
    .action((options: InitOptions, command: Command) => init(command, options));
  addStart(program, plugins);
  withLocalOptions(program.command('serve'))
    .description('Run only the app, for an Encke or CometBFT node in another process')
    .option('--address <address>', 'where to listen for ABCI', DEFAULT_ADDRESS)
    .action(({ address }: { address: string }, command: Command) => serveApp(command, plugins, address));
  program
    .command('unsafe-reset-all')
    .description("Remove the chain, the app's state and the validator's signing state; keep keys and genesis")
    .action((_, command: Command) => reset(command));
}
