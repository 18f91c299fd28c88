// Which keys a genesis may have, and where. Go skips all others, so a typo in a name would silently give a default.
import type { JsonValue } from '../files/json-value.ts';
import { nearestName, suggestName } from '../nearest-name.ts';

export const PARAM_KEYS = {
  block: ['max_bytes', 'max_gas'],
  evidence: ['max_age_num_blocks', 'max_age_duration', 'max_bytes'],
  validator: ['pub_key_types'],
  version: ['app'],
  abci: ['vote_extensions_enable_height'],
};

export interface KnownKeys {
  read: string[];
  /** Known keys that have no effect on the chain. */
  skipped?: string[];
  /** Whether every key here is a parameter, so that an unknown key is refused whenever a known one is absent. */
  holdsParams?: boolean;
}

const SECTIONS = ['consensus', 'consensus_params', 'params', 'validators', ...Object.keys(PARAM_KEYS)];
const PARAMS = Object.values(PARAM_KEYS)
  .flat()
  .filter((name) => name !== 'app');

/** Whether a value is null or an empty text, list or object. */
export function isEmpty({ content }: JsonValue): boolean {
  if (content.kind === 'object') return content.fields.size === 0;
  if (content.kind === 'array') return content.items.length === 0;
  return content.kind === 'null' || (content.kind === 'string' && content.text === '');
}

function isMisplaced(name: string, { content }: JsonValue): boolean {
  const isSection = content.kind === 'object' || content.kind === 'array';
  return (isSection ? SECTIONS : []).includes(name) || PARAMS.includes(name);
}

/** Refuses a key that may have been meant to set something, and gives the other unknown keys to `warn`. */
export function checkKeys(object: JsonValue, known: KnownKeys, warn: (place: string, problem: string) => void): void {
  const { read, skipped = [], holdsParams } = known;
  const absent = read.filter((name) => !object.optional(name));
  for (const [name, value] of object.fields()) {
    if (read.includes(name) || skipped.includes(name)) continue;
    const hint = suggestName(name, read);
    if (!isEmpty(value)) {
      if (isMisplaced(name, value)) {
        value.fail(`the key is misplaced, and would be ignored${hint}. Move or remove it; here go ${read.join(', ')}`);
      }
      const unset = nearestName(name, absent) ?? (holdsParams ? absent[0] : undefined);
      if (unset) value.fail(`the key is unknown, and ${unset} is not set. Correct the key or remove it`);
    }
    warn(value.place, `the key is unknown and ignored${hint}`);
  }
}

/** The parameters of later releases that turn on something that v0.38 lacks, or has under another name. */
const LATER_PARAMS = [
  ['feature', 'vote_extensions_enable_height', 'CometBFT v1; here it is abci.vote_extensions_enable_height'],
  ['feature', 'pbts_enable_height', 'CometBFT v1, and Encke has no proposer-based timestamps'],
  ['authority', 'authority', 'CometBFT v0.40, and Encke would not pass it to the app'],
] as const;

/** v1's `synchrony` counts only with proposer-based timestamps. */
export const LATER_GROUPS = ['feature', 'authority', 'synchrony'];

export function ensureLaterParamsOff(params: JsonValue): void {
  for (const group of new Set(LATER_PARAMS.map(([name]) => name))) {
    for (const [key, value] of params.optional(group)?.fields() ?? []) {
      if (isEmpty(value) || ('text' in value.content && value.content.text === '0')) continue;
      const origin = LATER_PARAMS.find((each) => each[0] === group && each[1] === key)?.[2];
      value.fail(origin ? `this parameter belongs to ${origin}` : 'the key is unknown. Correct the key or remove it');
    }
  }
}
