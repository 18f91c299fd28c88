import { inspect } from 'node:util';
import { Command, CommanderError } from 'commander';
import { COMMANDS } from './command-table.ts';
import { describeFailure } from './describe-failure.ts';
import { addSettingFlags, normalizeFlags } from './settings.ts';

const HELP_FOOTER = `
Any key of config.toml can be set by a flag, such as --rpc.laddr, or by a variable, such as CMT_RPC_LADDR.
"encke start --help" lists them.`;

/** Loads only the commands that the arguments mention. Help and suggestions, which mention none, need all. */
async function addCommands(program: Command, args: string[]): Promise<void> {
  const all = Object.entries(COMMANDS).map(([words, load]) => ({
    names: [...new Set([...words.split(' '), ...words.replaceAll('-', '_').split(' ')])],
    load,
  }));
  const mentioned = all.filter(({ names }) => names.some((name) => args.includes(name)));
  for (const { names, load } of mentioned.length > 0 ? mentioned : all) {
    const [name = '', ...aliases] = names;
    (await load()).define(program.command(name).aliases(aliases));
  }
}

/** Runs the `encke` command and gives its exit code. */
export async function runProgram(args: string[]): Promise<number> {
  const program = new Command('encke')
    .description('A Byzantine-fault-tolerant replication engine that speaks CometBFT v0.38.')
    .option('--home <folder>', 'folder of config and data (default: $CMTHOME, $TMHOME or ~/.cometbft)')
    .option('--trace', 'print the stack of an error')
    .configureHelp({ showGlobalOptions: true, subcommandTerm: (command) => command.name() })
    .addHelpText('after', HELP_FOOTER)
    .exitOverride();
  try {
    addSettingFlags(program);
    await addCommands(program, args);
    await program.parseAsync(args.length > 0 ? normalizeFlags(args) : ['--help'], { from: 'user' });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode;
    console.error(program.opts().trace ? inspect(error) : `error: ${describeFailure(error)}`);
    return 1;
  }
}
