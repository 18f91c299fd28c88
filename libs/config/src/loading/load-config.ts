import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { createLogger } from '@encke/telemetry';
import { type GivenValue, readConfigFile } from './config-file.ts';
import { buildConfig, type Config, listSettings, type Setting } from '../settings/config.ts';
import { findConflict, turnOffIncompleteSettings } from './conflicts.ts';
import { refuse, type Tolerate } from '../settings/key-kinds.ts';
import { suggestName } from '../nearest-name.ts';
import { SILENTLY_IGNORED_KEYS, OTHER_RELEASE_KEYS } from './other-release-keys.ts';
import { findUnchecked } from './unchecked-keys.ts';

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
const normalized = (name: string) => name.toLowerCase().replaceAll('-', '_');
const variableOf = (name: string) => `CMT_${normalized(name).replaceAll('.', '_').toUpperCase()}`;
const SETTINGS = new Map(listSettings().map((setting) => [normalized(setting.name), setting]));

export const findSetting = (name: string): Setting | undefined => SETTINGS.get(normalized(name));
/** Ends a message about an unknown setting. It is empty if no setting's name is close. */
export const suggestSetting = (name: string, prefix = ''): string =>
  suggestName(
    name,
    [...SETTINGS.values()].map((each) => each.name),
    prefix,
  );
export const configFileOf = (home: string): string => path.join(home, 'config', 'config.toml');

/** The home folder: the one given, else that of CMTHOME or TMHOME, else CometBFT's default. */
export function findHome(given?: string, env = process.env): string {
  const home = given || env.CMTHOME || env.CMT_HOME || env.TMHOME || '~/.cometbft';
  return path.resolve(home.replace(/^~(?=\/|$)/, () => os.homedir()));
}

function fromVariables(env: NodeJS.ProcessEnv, warnings: string[]): GivenValue[] {
  const names = new Map(
    [...SETTINGS.keys(), ...OTHER_RELEASE_KEYS.keys(), ...SILENTLY_IGNORED_KEYS].map((name) => [
      variableOf(name),
      name,
    ]),
  );
  return Object.entries(env).flatMap(([variable, value]) => {
    if (!variable.startsWith('CMT_') || variable === 'CMT_HOME' || !value) return [];
    const name = names.get(variable);
    if (name) return [{ name, value, origin: `the variable ${variable}` }];
    warnings.push(`the variable ${variable} is unknown${suggestName(variable, [...SETTINGS.keys()].map(variableOf))}`);
    return [];
  });
}

function explainUnknown({ name, value, origin }: GivenValue): string[] {
  if (SILENTLY_IGNORED_KEYS.has(normalized(name))) return [];
  const other = OTHER_RELEASE_KEYS.get(normalized(name));
  if (other) return String(other[0]) === String(value) ? [] : [`${origin}: it has no effect here: ${other[1]}`];
  return [`${origin}: the key is unknown and ignored${suggestSetting(name)}`];
}

/**
 * A doubtful value in a file or variable only warns, so that a setup made for CometBFT starts. In a flag it is an
 * error.
 */
function toleranceOf({ origin, isFlag }: GivenValue, warnings: string[]): Tolerate {
  return isFlag ? refuse : (problem, outcome) => warnings.push(`${origin}: ${problem}; ${outcome}`);
}

function withOrigin<T>({ origin }: Pick<GivenValue, 'origin'>, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw new Error(`${origin}: ${(cause as Error).message}`, { cause });
  }
}

/** The value that counts for each key. Later layers override earlier ones. */
function merge(layers: GivenValue[][], warnings: string[]): Map<string, GivenValue> {
  const winners = new Map<string, GivenValue>();
  for (const layer of layers) {
    const seen = new Map<string, GivenValue>();
    for (const given of layer) {
      const name = findSetting(given.name)?.name;
      if (name === undefined) {
        if (warnings.length < MAX_WARNINGS) warnings.push(...explainUnknown(given));
        continue;
      }
      const earlier = seen.get(name);
      if (earlier && !isDeepStrictEqual(earlier.value, given.value)) {
        // CometBFT ignores case, but knows only one of the spellings with hyphens and underscores.
        const [kept, dropped] = given.name.toLowerCase() === name ? [given, earlier] : [earlier, given];
        const problem = `it is also set, differently, as ${kept.name}`;
        withOrigin(dropped, () => toleranceOf(dropped, warnings)(problem, 'that one is used'));
        if (kept === earlier) continue;
      }
      seen.set(name, given);
      winners.set(name, given);
    }
  }
  return winners;
}

function readValues(root: string, winners: Map<string, GivenValue>, warnings: string[]): Config {
  // Whether a bad value matters can depend on a later key, so errors are reported after all keys are read.
  const deferredErrors: ((config: Config) => void)[] = [];
  const config = buildConfig(root, ({ name, key }) => {
    const fallback = key.read(key.fallback, root);
    const given = winners.get(name);
    if (!given) return fallback;
    const tolerate = toleranceOf(given, warnings);
    try {
      const value = key.read(given.value, root, tolerate);
      const { noEffect } = key.options;
      if (noEffect && value !== fallback) warnings.push(`${given.origin}: it has no effect here: ${noEffect}`);
      return value;
    } catch (cause) {
      const unchecked = findUnchecked(name);
      const substitute = unchecked?.substitute ?? key.fallback;
      deferredErrors.push((complete) => {
        const react = unchecked && (unchecked.when?.(complete) ?? true) ? tolerate : refuse;
        withOrigin(given, () => react((cause as Error).message, `${JSON.stringify(substitute)} is used`));
      });
      return key.read(substitute, root);
    }
  });
  for (const report of deferredErrors) report(config);
  return config;
}

/** Reads a home's settings. Without a config.toml, the defaults hold. A value that CometBFT refuses is an error. */
export function loadConfig(home: string, sources: ConfigSources = {}): Config {
  const root = path.resolve(home);
  const file = sources.file ?? configFileOf(root);
  const warnings: string[] = [];
  const winners = merge(
    [
      sources.file !== undefined || fs.statSync(file, { throwIfNoEntry: false }) ? readConfigFile(file) : [],
      fromVariables(sources.env ?? process.env, warnings),
      Object.entries(sources.flags ?? {}).map(([name, value]) => ({
        name,
        value,
        origin: `the flag --${name}`,
        isFlag: true,
      })),
    ],
    warnings,
  );
  const config = readValues(root, winners, warnings);
  const conflict = findConflict(config);
  if (conflict) throw new Error(`${winners.get(conflict.name)?.origin ?? conflict.name}: ${conflict.problem}`);
  turnOffIncompleteSettings(config, (name, problem, outcome) => {
    const given = winners.get(name) ?? { name, value: undefined, origin: name };
    withOrigin(given, () => toleranceOf(given, warnings)(problem, outcome));
  });
  const { warn = createLogger(config, 'main').warn } = sources;
  for (const warning of warnings) warn(warning);
  return config;
}
