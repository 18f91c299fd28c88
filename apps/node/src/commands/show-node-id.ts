import { readNodeKey } from '@encke/config';
import type { Command } from 'commander';
import { configOf } from '../settings.ts';

export function define(command: Command): void {
  command
    .summary("Print the node's ID")
    .description('Print the ID by which peers know this node, as in ID@host:port.')
    .action(() => console.log(readNodeKey(configOf(command).nodeKeyFile).id));
}
