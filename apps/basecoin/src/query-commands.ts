import type { Command } from 'commander';
import { configOf, print, wholeNumber } from './flags.ts';
import { Keyring } from './keyring.ts';
import type { QueryCommand } from './plugin.ts';
import { ProvenState } from './proven-state.ts';
import { type NodeFlags, RemoteNode, withNodeFlags } from './remote-node.ts';
import { addSubcommand } from './subcommand.ts';

type QueryFlags = NodeFlags & { height?: number; trust_height?: number; trust_hash?: string; witnesses?: string };

function trustOf({ trust_height: height, trust_hash: hash }: QueryFlags) {
  if (height !== undefined && hash !== undefined) return { height, hash };
  if (height !== undefined || hash !== undefined) throw new Error('--trust_height and --trust_hash go together');
  return undefined;
}

export function addQueryCommand(parent: Command, name: string, query: QueryCommand): void {
  const { command, readInputs } = addSubcommand(parent, name, query);
  withNodeFlags(command)
    .option('--height <height>', 'read the state after this block (default: the latest)', wholeNumber)
    .option(
      '--trust_height <height>',
      "a block to verify from (default: the last one verified, or the genesis's first)",
      wholeNumber,
    )
    .option('--trust_hash <hex>', "that block's hash")
    .option('--witnesses <addresses>', 'RPC addresses of other nodes that cross-check headers, with commas')
    .action(async () => {
      const flags = command.opts<QueryFlags>();
      const config = configOf(command);
      const keyring = new Keyring(config.home);
      const options = { height: flags.height, trust: trustOf(flags), witnesses: flags.witnesses?.split(',') };
      await ProvenState.read(new RemoteNode(config, flags), options, async (state) => {
        const result = await query.run({
          inputs: readInputs(),
          get: (module, key) => state.get(module, key),
          addressOf: (account) => keyring.addressOf(account),
        });
        print({ ...result, height: state.height });
      });
    });
}
