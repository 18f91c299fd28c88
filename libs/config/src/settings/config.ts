import path from 'node:path';
import { Key } from './key-kinds.ts';
import { KEYS } from './keys.ts';

type Values<Table> = { [Field in keyof Table]: Table[Field] extends Key<infer T> ? T : Values<Table[Field]> };

/** A node's settings as plain data: config.toml with camelCase keys, milliseconds and absolute paths. */
export type Config = Values<typeof KEYS> & { home: string };

interface KeyTable {
  [field: string]: Key<unknown> | KeyTable;
}

export interface Setting {
  /** As in a flag: `consensus.timeout_commit`. */
  name: string;
  key: Key<unknown>;
}

function tomlName(field: string, entry: Key<unknown> | KeyTable): string {
  const given = entry instanceof Key ? entry.options.name : undefined;
  return given ?? field.replace(/Ms$/, '').replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

function mapTable(table: KeyTable, prefix: string, valueOf: (setting: Setting) => unknown): object {
  const entries = Object.entries(table).map(([field, entry]): [string, unknown] => {
    const name = prefix + tomlName(field, entry);
    return [field, entry instanceof Key ? valueOf({ name, key: entry }) : mapTable(entry, `${name}.`, valueOf)];
  });
  return Object.fromEntries(entries);
}

/** Every setting, in the order of config.toml. */
export function listSettings(): Setting[] {
  const settings: Setting[] = [];
  mapTable(KEYS, '', (setting) => settings.push(setting));
  return settings;
}

/** `valueOf` must return a result of that setting's `key.read`. */
export function buildConfig(home: string, valueOf: (setting: Setting) => unknown): Config {
  return { home, ...(mapTable(KEYS, '', valueOf) as Values<typeof KEYS>) };
}

export function defaultConfig(home: string): Config {
  const root = path.resolve(home);
  return buildConfig(root, ({ key }) => key.read(key.fallback, root));
}
