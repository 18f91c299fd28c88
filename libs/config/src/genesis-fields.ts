import {
  checkParams,
  createValidators,
  DEFAULT_PARAMS,
  type Genesis,
  MAX_CHAIN_ID_BYTES,
  type Params,
  parseTime,
} from '@encke/chain';
import { ZERO_TIME } from '@encke/proto';
import type { JsonValue } from './json-value.ts';
import { checkAddress, readPublicKey } from './key-json.ts';
import { nearestName } from './nearest-name.ts';

const MAX_UINT64 = 2n ** 64n - 1n;
const MAX_WARNINGS = 20;
const TOP_KEYS = [
  'genesis_time',
  'chain_id',
  'initial_height',
  'consensus_params',
  'validators',
  'app_hash',
  'app_state',
];

/** Turns a genesis file's JSON into a Genesis. Whatever CometBFT accepts must mean the same here, or chains fork. */
export class GenesisFields {
  readonly warnings: string[] = [];

  /** `savedAt` stands in for a missing genesis time. */
  read(root: JsonValue, savedAt: bigint): Genesis {
    this.noteUnknownKeys(root, TOP_KEYS);
    const chainId = root.required('chain_id');
    const chainIdBytes = Buffer.byteLength(chainId.text());
    if (chainIdBytes === 0 || chainIdBytes > MAX_CHAIN_ID_BYTES) {
      chainId.fail(`it has ${chainIdBytes} bytes, and must have from 1 to ${MAX_CHAIN_ID_BYTES}`);
    }
    const params = root.optional('consensus_params');
    const initialHeight = root.optional('initial_height');
    const validators = root.optional('validators');
    return {
      chainId: chainId.text(),
      genesisTime: this.time(root, savedAt),
      initialHeight: (initialHeight && this.quoted(initialHeight).count()) || 1,
      params: params ? this.params(params) : DEFAULT_PARAMS,
      validators: validators ? this.validators(validators) : [],
      appHash: root.optional('app_hash')?.hex() ?? Buffer.alloc(0),
    };
  }

  refusedByCometBft(place: string, what: string): void {
    this.warn(place, `CometBFT would refuse this genesis for ${what}`);
  }

  private warn(place: string, problem: string): void {
    const isNew = !this.warnings.some((warning) => warning.endsWith(problem));
    if (isNew && this.warnings.length < MAX_WARNINGS) this.warnings.push(`${place}: ${problem}`);
  }

  private noteUnknownKeys(object: JsonValue, known: string[]): void {
    for (const [name, { place }] of object.fields()) {
      if (known.includes(name) || this.warnings.length >= MAX_WARNINGS) continue;
      this.warn(place, `the key is unknown and ignored; the nearest is ${nearestName(name, known)}`);
    }
  }

  private quoted(number: JsonValue): JsonValue {
    const { content, place } = number;
    if (content.kind !== 'string') this.refusedByCometBft(place, 'numbers without quotes');
    else if (!/^-?(0|[1-9]\d*)$/.test(content.text)) this.refusedByCometBft(place, 'the spelling of this number');
    return number;
  }

  private time(root: JsonValue, savedAt: bigint): bigint {
    const json = root.optional('genesis_time');
    if (json) {
      const spelled = json.text();
      const standard = spelled
        .trim()
        .toUpperCase()
        .replace(' ', 'T')
        .replace(/ ?([+-]\d\d):?(\d\d)$/, '$1:$2');
      if (/T[\d:.]+$/.test(standard)) json.fail(`"${spelled}" has no time zone; add Z if it is in UTC`);
      const time = json.blame(() => parseTime(standard));
      if (standard !== spelled || !spelled.endsWith('Z')) {
        this.refusedByCometBft(json.place, 'a time that is not in UTC in the form 2024-05-06T07:08:09Z');
      }
      if (time !== ZERO_TIME) return time;
    }
    this.warn(root.place, "genesis_time is not set, so the file's date is used; nodes with another will not agree");
    return savedAt;
  }

  private validators(json: JsonValue): Genesis['validators'] {
    const seen = new Set<string>();
    const validators = json.items().map((item) => {
      this.noteUnknownKeys(item, ['address', 'pub_key', 'power', 'name']);
      const pubKey = readPublicKey(item.required('pub_key'));
      checkAddress(item, pubKey);
      const id = pubKey.value.toString('hex');
      if (seen.has(id)) item.fail('an earlier validator has the same key');
      seen.add(id);
      const power = this.quoted(item.required('power')).integer(1n);
      return { pubKey, power, name: item.optional('name')?.text() ?? '' };
    });
    json.blame(() => createValidators(validators));
    return validators;
  }

  private params(json: JsonValue): Params {
    this.noteUnknownKeys(json, Object.keys(DEFAULT_PARAMS));
    const group = (name: keyof Params, keys: string[]) => {
      const found = json.optional(name);
      if (found) this.noteUnknownKeys(found, keys);
      else if (name !== 'version' && name !== 'abci') this.refusedByCometBft(json.place, `lacking "${name}"`);
      return found;
    };
    const positive = (owner: JsonValue, key: string) => this.quoted(owner.required(key)).integer();
    // Go reads an absent number as zero, not as its default, and block.max_gas is hashed into every header.
    const orZero = (owner: JsonValue | undefined, key: string, least?: bigint, most?: bigint) => {
      const number = owner?.optional(key);
      return number ? this.quoted(number).integer(least, most) : 0n;
    };
    const block = group('block', ['max_bytes', 'max_gas', 'time_iota_ms']);
    const evidence = group('evidence', ['max_age_num_blocks', 'max_age_duration', 'max_bytes']);
    const keyTypes = group('validator', ['pub_key_types'])?.required('pub_key_types').items();
    const version = group('version', ['app', 'app_version']);
    const oldVersion = version?.optional('app_version');
    if (oldVersion?.integer(0n, MAX_UINT64)) {
      this.warn(
        oldVersion.place,
        'it is ignored, as by CometBFT v0.38; for it to count, rename it to app on all nodes',
      );
    }
    const abci = group('abci', ['vote_extensions_enable_height']);
    const params: Params = {
      block: block
        ? { maxBytes: Number(positive(block, 'max_bytes')), maxGas: orZero(block, 'max_gas') }
        : DEFAULT_PARAMS.block,
      evidence: evidence
        ? {
            maxAgeNumBlocks: positive(evidence, 'max_age_num_blocks'),
            maxAgeDuration: positive(evidence, 'max_age_duration'),
            maxBytes: Number(orZero(evidence, 'max_bytes')),
          }
        : DEFAULT_PARAMS.evidence,
      validator: keyTypes ? { pubKeyTypes: keyTypes.map((type) => type.text()) } : DEFAULT_PARAMS.validator,
      version: { app: orZero(version, 'app', 0n, MAX_UINT64) },
      abci: { voteExtensionsEnableHeight: orZero(abci, 'vote_extensions_enable_height') },
    };
    json.blame(() => checkParams(params));
    return params;
  }
}
