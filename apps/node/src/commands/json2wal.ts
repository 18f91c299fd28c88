import fs from 'node:fs';
import { OWNER_ONLY, writeDurably } from '@encke/config';
import type { Command } from 'commander';
import { walFromJson } from '../wal-json.ts';

export function define(command: Command): void {
  command
    .summary('Make a WAL from JSON')
    .description(
      'Write a new WAL from the lines that wal2json printed. A validator that starts from a WAL with fewer records ' +
        'may have forgotten the block that it is locked on.',
    )
    .argument('<json-file>', 'one record on each line')
    .argument('<wal-file>', 'the file to write, which must not exist')
    .action((jsonFile: string, walFile: string) => {
      if (fs.lstatSync(walFile, { throwIfNoEntry: false })) throw new Error(`${walFile} exists; move it away first`);
      writeDurably(walFile, walFromJson(jsonFile), OWNER_ONLY);
    });
}
