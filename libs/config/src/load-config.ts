import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { createLogger } from '@encke/telemetry';
import { type Assignment, readConfigFile } from './config-file.ts';
import { buildConfig, type Config, listSettings, type Setting } from './config.ts';
import { findConflict } from './conflicts.ts';
import { nearestName } from './nearest-name.ts';
import { RETIRED_KEYS } from './retired-keys.ts';

export interface ConfigSources {
  /** Values by the name of their key, such as `p2p.laddr`. They override variables, which override the file. */
  flags?: Record<string, unknown>;
  env?: NodeJS.ProcessEnv;
  /** In place of the home's config/config.toml. */
  file?: string;
  /** By default, warnings are logged. */
  warn?: (warning: string) => void;
}

const MAX_WARNINGS = 50;

/** Names that differ only in case, or in hyphens for underscores, are one key. */
const plain = (name: string) => name.toLowerCase().replaceAll('-', '_');
const variableOf = (name: string) => `CMT_${plain(name).replaceAll('.', '_').toUpperCase()}`;
const SETTINGS = new Map(listSettings().map((setting) => [plain(setting.name), setting]));

export const findSetting = (name: string): Setting | undefined => SETTINGS.get(plain(name));
export const nearestSetting = (name: string): string =>
  nearestName(
    name,
    [...SETTINGS.values()].map((each) => each.name),
  );
export const configFileOf = (home: string): string => path.join(home, 'config', 'config.toml');

/** The home folder: the one given, else that of CMTHOME or TMHOME, else CometBFT's default. */
export function findHome(given?: string, env = process.env): string {
  const home = given || env.CMTHOME || env.CMT_HOME || env.TMHOME || '~/.cometbft';
  return path.resolve(home.replace(/^~(?=\/|$)/, () => os.homedir()));
}

function fromVariables(env: NodeJS.ProcessEnv, warnings: string[]): Assignment[] {
  const names = new Map([...SETTINGS.keys(), ...RETIRED_KEYS.keys()].map((name) => [variableOf(name), name]));
  return Object.entries(env).flatMap(([variable, value]) => {
    if (!variable.startsWith('CMT_') || variable === 'CMT_HOME' || !value) return [];
    const name = names.get(variable);
    if (name) return [{ name, value, origin: `the variable ${variable}` }];
    warnings.push(`the variable ${variable} is unknown; the nearest is ${nearestName(variable, [...names.keys()])}`);
    return [];
  });
}

function explainUnknown({ name, value, origin }: Assignment): string[] {
  const retired = RETIRED_KEYS.get(plain(name));
  if (retired) return String(retired[0]) === String(value) ? [] : [`${origin}: it has no effect here: ${retired[1]}`];
  return [`${origin}: the key is unknown and ignored; the nearest is ${nearestSetting(name)}`];
}

/** Each key's winning assignment. Later layers override earlier ones. */
function merge(layers: Assignment[][], warnings: string[]): Map<string, Assignment> {
  const winners = new Map<string, Assignment>();
  for (const layer of layers) {
    const seen = new Map<string, Assignment>();
    for (const assignment of layer) {
      const name = findSetting(assignment.name)?.name;
      if (name === undefined) {
        if (warnings.length < MAX_WARNINGS) warnings.push(...explainUnknown(assignment));
        continue;
      }
      const earlier = seen.get(name);
      if (earlier && !isDeepStrictEqual(earlier.value, assignment.value)) {
        throw new Error(`${assignment.origin}: it is also set, differently, as ${earlier.name}; remove one`);
      }
      seen.set(name, assignment);
      winners.set(name, assignment);
    }
  }
  return winners;
}

/** Reads a home's settings. Without a config.toml, the defaults hold. A value that can't be used is an error. */
export function loadConfig(home: string, sources: ConfigSources = {}): Config {
  const root = path.resolve(home);
  const file = sources.file ?? configFileOf(root);
  const warnings: string[] = [];
  const winners = merge(
    [
      sources.file !== undefined || fs.statSync(file, { throwIfNoEntry: false }) ? readConfigFile(file) : [],
      fromVariables(sources.env ?? process.env, warnings),
      Object.entries(sources.flags ?? {}).map(([name, value]) => ({ name, value, origin: `the flag --${name}` })),
    ],
    warnings,
  );
  const config = buildConfig(root, ({ name, key }) => {
    const fallback = key.read(key.fallback, root);
    const given = winners.get(name);
    if (!given) return fallback;
    try {
      const value = key.read(given.value, root);
      const { noEffect } = key.options;
      if (noEffect && value !== fallback) warnings.push(`${given.origin}: it has no effect here: ${noEffect}`);
      return value;
    } catch (cause) {
      throw new Error(`${given.origin}: ${(cause as Error).message}`, { cause });
    }
  });
  const conflict = findConflict(config);
  if (conflict) throw new Error(`${winners.get(conflict.name)?.origin ?? conflict.name}: ${conflict.problem}`);
  const { warn = createLogger(config, 'main').warn } = sources;
  for (const warning of warnings) warn(warning);
  return config;
}
