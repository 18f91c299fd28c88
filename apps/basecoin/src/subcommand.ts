import { Argument, type Command, Option } from 'commander';
import type { QueryCommand, TxCommand } from './plugin.ts';

/** Adds a plugin's subcommand, and gives it with a function that reads the inputs once they are parsed. */
export function addSubcommand(parent: Command, name: string, { description, inputs = {} }: TxCommand | QueryCommand) {
  const command = parent.command(name).description(description);
  const declared = Object.entries(inputs);
  const options = declared.filter(([flag]) => flag.startsWith('-')).map(([flag, help]) => new Option(flag, help));
  const positions = declared.filter(([flag]) => !flag.startsWith('-')).map(([flag, help]) => new Argument(flag, help));
  for (const option of options) command.addOption(option);
  for (const position of positions) command.addArgument(position);

  function readInputs(): Record<string, string | undefined> {
    const given = command.opts<Record<string, string | boolean | undefined>>();
    return Object.fromEntries([
      ...options.map((option) => [option.attributeName(), given[option.attributeName()]?.toString()] as const),
      ...positions.map((position, index) => [position.name(), command.args[index]] as const),
    ]);
  }
  return { command, readInputs };
}
