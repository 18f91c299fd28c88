import type { AuthKeeper, BankKeeper, FeesKeeper, Module, PackedMessage } from '@encke/sdk';

export interface Subcommand {
  description: string;
  /** Help texts by flag. `--valid` is a switch, `--pay <coins>` takes a value, and `<name>` is a required argument. */
  inputs?: Record<string, string>;
}

/** The values of a subcommand's inputs by name, in camelCase. A switch that is given has the value `true`. */
export type CommandInputs = Record<string, string | undefined>;

export interface TxCommand extends Subcommand {
  /** `from` is the address of the key that signs. */
  message(call: {
    from: string;
    inputs: CommandInputs;
    addressOf(this: void, nameOrAddress: string): string;
  }): PackedMessage;
}

export interface QueryCommand extends Subcommand {
  /** `get` reads a module's store with a verified proof, always at one height. The result is printed as JSON. */
  run(call: {
    inputs: CommandInputs;
    get(this: void, module: string, key: string): Promise<string | undefined>;
    addressOf(this: void, nameOrAddress: string): string;
  }): Promise<object>;
}

export interface Plugin {
  module?(keepers: { auth: AuthKeeper; bank: BankKeeper; fees: FeesKeeper }): Module;
  /** Subcommands of `tx`, by name. */
  tx?: Record<string, TxCommand>;
  /** Subcommands of `query`, by name. */
  query?: Record<string, QueryCommand>;
}
