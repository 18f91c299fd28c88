import type { Command } from 'commander';

/** A command's file adds its help, flags and action to the Command that it is given. */
export type CommandModule = { define(command: Command): void };

/** Each key lists a command's name and its aliases. A name with hyphens also works with underscores. */
export const COMMANDS: Record<string, () => Promise<CommandModule>> = {
  init: () => import('./commands/init.ts'),
  'start node run': () => import('./commands/start.ts'),
  testnet: () => import('./commands/testnet.ts'),
  light: () => import('./commands/light.ts'),
  'bootstrap-state': () => import('./commands/bootstrap-state.ts'),
  'show-node-id': () => import('./commands/show-node-id.ts'),
  'show-validator': () => import('./commands/show-validator.ts'),
  'gen-node-key': () => import('./commands/gen-node-key.ts'),
  'gen-validator': () => import('./commands/gen-validator.ts'),
  'reindex-event': () => import('./commands/reindex-event.ts'),
  'reset-state': () => import('./commands/reset-state.ts'),
  'unsafe-reset-all': () => import('./commands/unsafe-reset-all.ts'),
  'unsafe-reset-priv-validator': () => import('./commands/unsafe-reset-priv-validator.ts'),
  rollback: () => import('./commands/rollback.ts'),
  'compact experimental-compact-goleveldb': () => import('./commands/compact.ts'),
  inspect: () => import('./commands/inspect.ts'),
  replay: () => import('./commands/replay.ts'),
  wal2json: () => import('./commands/wal2json.ts'),
  json2wal: () => import('./commands/json2wal.ts'),
  debug: () => import('./commands/debug.ts'),
  version: () => import('./commands/version.ts'),
};
