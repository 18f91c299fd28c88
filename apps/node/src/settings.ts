// Every key of config.toml is a flag of the program, so any command takes it, before or after its own name.
import { type Config, findHome, findSetting, listSettings, loadConfig, suggestSetting } from '@encke/config';
import { type Command, Option } from 'commander';

/** The key `version` only describes the file, and users would expect `--version` to print Encke's. */
const FLAGS = listSettings()
  .filter(({ name }) => name !== 'version')
  .map(({ name, key }) => {
    const option = new Option(`--${name} <${key.form}>`, key.explanation).hideHelp(name !== 'log_level');
    return { name, key, option };
  });

export function addSettingFlags(program: Command): void {
  for (const { option } of FLAGS) program.addOption(option);
}

/** Spells each setting's flag as config.toml spells its key, and gives a bare switch the value true. */
export function normalizeFlags(args: string[]): string[] {
  return args.map((arg, index) => {
    const [, name = '', value] = /^--([\w.-]+)(=.*)?$/s.exec(arg) ?? [];
    const setting = findSetting(name);
    if (!setting && name.includes('.')) throw new Error(`--${name} is unknown${suggestSetting(name, '--')}`);
    if (!setting) return arg;
    const isBareSwitch = setting.key.form === 'boolean' && !/^(true|false)$/i.test(args[index + 1] ?? '');
    return `--${setting.name}${value ?? (isBareSwitch ? '=true' : '')}`;
  });
}

/** The settings that were given as flags, by the name of their key. */
export function flagsOf(command: Command): Record<string, string> {
  const given = command.optsWithGlobals<Record<string, string | undefined>>();
  return Object.fromEntries(
    FLAGS.flatMap(({ name, option }) => {
      const value = given[option.attributeName()];
      return value === undefined ? [] : [[name, value]];
    }),
  );
}

export function homeOf(command: Command): string {
  return findHome(command.optsWithGlobals<{ home?: string }>().home);
}

/** Warnings go to standard error, because scripts capture what commands such as show-node-id print. */
export function warn(warning: string): void {
  console.error(`warning: ${warning}`);
}

/** The settings that a command runs with: its home's file, then variables, then flags. */
export function configOf(command: Command): Config {
  return loadConfig(homeOf(command), { flags: flagsOf(command), warn });
}

export function settingsHelp(): string {
  const entries = FLAGS.map(({ key, option }) => {
    const fallback = String(key.fallback);
    return `  ${option.flags}\n        ${key.explanation}${fallback && ` (default: ${fallback})`}`;
  });
  return `\nSettings, each also a key of config.toml and a CMT_ variable:\n${entries.join('\n')}`;
}
