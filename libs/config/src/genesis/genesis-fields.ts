import { isDeepStrictEqual } from 'node:util';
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
import { checkKeys, ensureLaterParamsOff, isEmpty, type KnownKeys, LATER_GROUPS, PARAM_KEYS } from './genesis-keys.ts';
import type { JsonValue } from '../files/json-value.ts';
import { checkAddress, readPublicKey } from '../key-files/key-json.ts';

const MAX_UINT64 = 2n ** 64n - 1n;
const MAX_WARNINGS = 20;
const TOP_KEYS: KnownKeys = {
  read: [
    'genesis_time',
    'chain_id',
    'initial_height',
    'consensus_params',
    'validators',
    'consensus',
    'app_hash',
    'app_state',
  ],
  skipped: ['app_name', 'app_version'],
};
/** Keys of Tendermint 0.34, which CometBFT v0.38 ignores. */
const OLD_PARAM_KEYS: Partial<Record<keyof Params, string[]>> = { block: ['time_iota_ms'], version: ['app_version'] };

/** The Cosmos SDK, from v0.50 on, keeps the parameters and validators under `consensus`. */
export type GenesisLayout = 'cometbft' | 'sdk';

/**
 * Turns a genesis file's JSON into a Genesis. Any difference from how CometBFT or the SDK reads it would fork the
 * chain.
 */
export class GenesisFields {
  readonly warnings: string[] = [];

  /** `savedAt`, the file's modification time, is used if genesis_time is missing. */
  read(root: JsonValue, savedAt: bigint): Genesis & { layout: GenesisLayout } {
    this.checkKeys(root, TOP_KEYS);
    const chainId = root.required('chain_id');
    const chainIdBytes = Buffer.byteLength(chainId.text());
    if (chainIdBytes === 0 || chainIdBytes > MAX_CHAIN_ID_BYTES) {
      chainId.fail(`it has ${chainIdBytes} bytes, and must have from 1 to ${MAX_CHAIN_ID_BYTES}`);
    }
    const consensus = root.optional('consensus');
    const layout = consensus ? 'sdk' : 'cometbft';
    return {
      layout,
      chainId: chainId.text(),
      genesisTime: this.time(root, savedAt, layout),
      ...(consensus ? this.sdkFields(root, consensus) : this.cometBftFields(root)),
    };
  }

  refusedByCometBft(place: string, what: string): void {
    const problem = `CometBFT would refuse this genesis for ${what}`;
    if (!this.warnings.some((warning) => warning.endsWith(problem))) this.warn(place, problem);
  }

  private warn(place: string, problem: string): void {
    if (this.warnings.length < MAX_WARNINGS) this.warnings.push(`${place}: ${problem}`);
  }

  private cometBftFields(root: JsonValue): Omit<Genesis, 'chainId' | 'genesisTime'> {
    const initialHeight = root.optional('initial_height');
    return {
      initialHeight: (initialHeight && this.quoted(initialHeight).count()) || 1,
      params: this.params(root.optional('consensus_params')),
      validators: this.validators(root.optional('validators')),
      appHash: root.optional('app_hash')?.hex() ?? Buffer.alloc(0),
    };
  }

  private sdkFields(root: JsonValue, consensus: JsonValue): Omit<Genesis, 'chainId' | 'genesisTime'> {
    this.checkKeys(consensus, { read: ['params', 'validators'], holdsParams: true });
    const params = this.params(consensus.optional('params'));
    const validators = this.validators(consensus.optional('validators'));

    // The SDK reads one layout and skips the other, so a file with both has one meaning only if they agree.
    const [otherParams, otherValidators] = [root.optional('consensus_params'), root.optional('validators')];
    const refuseBoth = (other: JsonValue, key: string) =>
      other.fail(`the file also has the Cosmos SDK's layout, whose consensus.${key} differs. Keep only one layout`);
    if (otherParams && !isEmpty(otherParams) && !isDeepStrictEqual(this.params(otherParams), params)) {
      refuseBoth(otherParams, 'params');
    }
    if (
      otherValidators &&
      !isEmpty(otherValidators) &&
      !isDeepStrictEqual(this.validators(otherValidators), validators)
    ) {
      refuseBoth(otherValidators, 'validators');
    }

    // Quotes around the height make the SDK take the file for CometBFT's, and skip all of `consensus`.
    const initialHeight = root.optional('initial_height');
    if (initialHeight?.content.kind === 'string') {
      const asCometBft = this.cometBftFields(root);
      if (isDeepStrictEqual([asCometBft.params, asCometBft.validators], [params, validators])) return asCometBft;
      initialHeight.fail(
        'with quotes around this number, the Cosmos SDK and CometBFT ignore the key consensus. ' +
          'Remove the quotes for it to count, or remove consensus if the chain has started without it',
      );
    }
    const appHash = root.optional('app_hash');
    if (appHash && /^[\da-f]{64}$/i.test(appHash.text())) {
      this.warn(appHash.place, 'it looks like hex, but in this layout it is read as base64, as by the Cosmos SDK');
    }
    return {
      initialHeight: initialHeight?.count() || 1,
      params,
      validators,
      appHash: appHash?.base64() ?? Buffer.alloc(0),
    };
  }

  private checkKeys(object: JsonValue, known: KnownKeys): void {
    checkKeys(object, known, (place, problem) => this.warn(place, problem));
  }

  private quoted(number: JsonValue): JsonValue {
    const { content, place } = number;
    if (content.kind !== 'string') this.refusedByCometBft(place, 'numbers without quotes');
    else if (!/^-?(0|[1-9]\d*)$/.test(content.text)) this.refusedByCometBft(place, 'the spelling of this number');
    return number;
  }

  private time(root: JsonValue, savedAt: bigint, layout: GenesisLayout): bigint {
    const json = root.optional('genesis_time');
    if (json) {
      const spelled = json.text();
      const standard = spelled
        .trim()
        .toUpperCase()
        .replace(' ', 'T')
        .replace(/ ?([+-]\d\d):?(\d\d)$/, '$1:$2');
      if (/T[\d:.]+$/.test(standard)) json.fail(`"${spelled}" has no time zone; add Z if it is in UTC`);
      const time = json.locateErrors(() => parseTime(standard));
      if (standard !== spelled || (layout === 'cometbft' && !spelled.endsWith('Z'))) {
        this.refusedByCometBft(json.place, 'a time that is not in UTC in the form 2024-05-06T07:08:09Z');
      }
      if (time !== ZERO_TIME) return time;
    }
    this.warn(root.place, "genesis_time is not set, so the file's date is used; nodes with another will not agree");
    return savedAt;
  }

  private validators(json: JsonValue | undefined): Genesis['validators'] {
    if (!json) return [];
    const seen = new Set<string>();
    const validators = json.items().map((item) => {
      this.checkKeys(item, { read: ['pub_key', 'power'], skipped: ['address', 'name'] });
      const pubKey = readPublicKey(item.required('pub_key'));
      checkAddress(item, pubKey);
      const id = pubKey.value.toString('hex');
      if (seen.has(id)) item.fail('an earlier validator has the same key');
      seen.add(id);
      const power = this.quoted(item.required('power')).integer(1n);
      return { pubKey, power, name: item.optional('name')?.text() ?? '' };
    });
    json.locateErrors(() => createValidators(validators));
    return validators;
  }

  private params(json: JsonValue | undefined): Params {
    if (!json) return DEFAULT_PARAMS;
    this.checkKeys(json, { read: Object.keys(PARAM_KEYS), skipped: LATER_GROUPS, holdsParams: true });
    ensureLaterParamsOff(json);
    const group = (name: keyof Params) => {
      const found = json.optional(name);
      if (found) this.checkKeys(found, { read: PARAM_KEYS[name], skipped: OLD_PARAM_KEYS[name], holdsParams: true });
      else if (name !== 'version' && name !== 'abci') this.refusedByCometBft(json.place, `lacking "${name}"`);
      return found;
    };
    const positive = (owner: JsonValue, key: string) => this.quoted(owner.required(key)).integer();
    // Go reads an absent number as zero, not as its default, and block.max_gas is hashed into every header.
    const orZero = (owner: JsonValue | undefined, key: string, least?: bigint, most?: bigint) => {
      const number = owner?.optional(key);
      return number ? this.quoted(number).integer(least, most) : 0n;
    };
    const block = group('block');
    const evidence = group('evidence');
    const keyTypes = group('validator')?.required('pub_key_types').items();
    const version = group('version');
    const oldVersion = version?.optional('app_version');
    if (oldVersion?.integer(0n, MAX_UINT64)) {
      this.warn(
        oldVersion.place,
        'it is ignored, as by CometBFT v0.38; for it to count, rename it to app on all nodes',
      );
    }
    const abci = group('abci');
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
    json.locateErrors(() => checkParams(params));
    return params;
  }
}
