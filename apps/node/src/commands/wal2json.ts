import type { Command } from 'commander';
import { printLines } from '../print-lines.ts';
import { configOf } from '../settings.ts';
import { walAsJson } from '../wal-json.ts';

export function define(command: Command): void {
  command
    .summary('Print a WAL as JSON')
    .description(
      'Print each record of a WAL as a line of JSON. A line of the kind "damaged" marks bytes that hold none.',
    )
    .argument('[wal-file]', "the WAL (default: the home's)")
    .action((file?: string) => printLines(walAsJson(file ?? configOf(command).consensus.walFile)));
}
