/**
 * Basecoin, a complete coin built with the SDK: its app, and the command that runs a node and acts as a wallet.
 * Plugins add modules and subcommands to a copy of it.
 */
export type { CommandInputs, Plugin, QueryCommand, Subcommand, TxCommand } from './plugin.ts';
export { runBasecoin } from './program.ts';
