import { inspect } from 'node:util';
import { Command, CommanderError, Option } from 'commander';
import { ACCOUNT_QUERY, BUILT_IN } from './built-in.ts';
import { addKeyCommands } from './key-commands.ts';
import { addNodeCommands } from './node-commands.ts';
import type { Plugin } from './plugin.ts';
import { addQueryCommand } from './query-commands.ts';
import { addTxCommand } from './tx-commands.ts';

/** How long a thread or socket that a failure left behind may keep the process alive. */
const LINGER_MS = 2000;

function addCommands(program: Command, plugins: readonly Plugin[]): void {
  addNodeCommands(program, plugins);
  addKeyCommands(program);
  const tx = program.command('tx').description('Sign a transaction, send it and wait for its block');
  addQueryCommand(program, 'account', ACCOUNT_QUERY);
  const query = program.command('query').description('Read the state, with proofs under a light-verified header');
  for (const plugin of [BUILT_IN, ...plugins]) {
    for (const [name, command] of Object.entries(plugin.tx ?? {})) addTxCommand(tx, name, command);
    for (const [name, command] of Object.entries(plugin.query ?? {})) addQueryCommand(query, name, command);
  }
}

/** Runs the command line of this process, and sets its exit code. A copy with another `name` has a home of its own. */
export async function runBasecoin({
  name = 'basecoin',
  plugins = [],
}: { name?: string; plugins?: readonly Plugin[] } = {}): Promise<void> {
  const variable = `${name.toUpperCase().replace(/\W/g, '_')}_HOME`;
  const program = new Command(name)
    .description('A coin on Encke: its node and its wallet.')
    .addOption(new Option('--home <folder>', 'folder of config, data and keys').env(variable).default(`~/.${name}`))
    .option('--trace', 'print the stack of an error')
    .configureHelp({ showGlobalOptions: true })
    .exitOverride();
  try {
    addCommands(program, plugins);
    await program.parseAsync();
  } catch (error) {
    process.exitCode = error instanceof CommanderError ? error.exitCode : 1;
    if (error instanceof CommanderError) return;
    console.error(program.opts().trace || !(error instanceof Error) ? inspect(error) : `error: ${error.message}`);
    setTimeout(() => process.exit(), LINGER_MS).unref();
  }
}
