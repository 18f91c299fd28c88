import { configText, readConfigFile } from './config-file.ts';
import { findSetting } from './load-config.ts';

/** A config.toml without secrets. It is written anew, since comments and misspelled keys can hold secrets too. */
export function redactedConfig(file: string): string {
  const values = readConfigFile(file).flatMap(({ name, value }): [string, unknown][] => {
    const setting = findSetting(name);
    if (!setting) return [];
    return [[setting.name, setting.key.options.isSecret && String(value) !== '' ? 'REDACTED' : value]];
  });
  return configText(Object.fromEntries(values));
}
