import { type Config, findHome, loadConfig } from '@encke/config';
import { type Command, InvalidArgumentError, Option } from 'commander';

export const homeOf = (command: Command): string => findHome(command.optsWithGlobals<{ home: string }>().home);

/** Warnings go to standard error, because scripts read what the commands print. */
export function configOf(command: Command, flags?: Record<string, unknown>): Config {
  return loadConfig(homeOf(command), { flags, warn: (warning) => console.error(`warning: ${warning}`) });
}

export function uint64(text: string): bigint {
  if (/^\d+$/.test(text) && BigInt(text) < 2n ** 64n) return BigInt(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

export function wholeNumber(text: string): number {
  if (uint64(text) > Number.MAX_SAFE_INTEGER) throw new InvalidArgumentError('It is too large.');
  return Number(text);
}

export const chainIdOption = (help: string): Option => new Option('--chain_id <id>', help);

/** Prints one line of JSON. */
export function print(value: object): void {
  console.log(JSON.stringify(value, (_, each: unknown) => (typeof each === 'bigint' ? String(each) : each)));
}
