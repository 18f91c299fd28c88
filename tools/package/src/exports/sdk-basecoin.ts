// `encke/sdk/basecoin`
export { runBasecoin } from '@encke/basecoin';
export type { CommandInputs, Plugin, QueryCommand, Subcommand, TxCommand } from '@encke/basecoin';
