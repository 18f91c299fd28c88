import fs from 'node:fs';
import { loadNodeKey } from '@encke/config';
import type { Command } from 'commander';
import { configOf } from '../settings.ts';

export function define(command: Command): void {
  command
    .summary('Make a node key and print its ID')
    .description('Write a new node key to node_key_file and print its ID. A key that exists is never replaced.')
    .action(() => {
      const config = configOf(command);
      if (fs.existsSync(config.nodeKeyFile)) throw new Error(`a node key already exists at ${config.nodeKeyFile}`);
      console.log(loadNodeKey(config).id);
    });
}
