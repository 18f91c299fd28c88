import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { currentTime, DEFAULT_PARAMS, MAX_CHAIN_ID_BYTES } from '@encke/chain';
import { type Config, configFileOf, loadNodeKey, writeConfigFile, writeGenesis } from '@encke/config';
import { publicKeyOf } from '@encke/crypto';
import { ensureValidatorKey, loadValidator } from '@encke/signer';
import { databasePath } from '@encke/store';

/** What the genesis of a new chain says. */
export interface NewChain {
  /** Default: `test-chain-` and six random hex digits. */
  chainId?: string;
  /** Becomes `app_state` as JSON, and reaches the app's `initChain` as `appStateBytes`. */
  appState?: unknown;
}

/** A link whose target is missing, such as an unmounted volume, is not an absent file. */
const isPresent = (file: string) => fs.lstatSync(file, { throwIfNoEntry: false }) !== undefined;

/** Writes nothing, so that a mistake in the options leaves no trace in the home. */
export function checkNewChain(config: Config, { chainId }: NewChain = {}): void {
  if (isPresent(config.genesisFile) || chainId === undefined) return;
  if (!chainId || Buffer.byteLength(chainId) > MAX_CHAIN_ID_BYTES) {
    throw new RangeError(`the chainId "${chainId}" must be 1 to ${MAX_CHAIN_ID_BYTES} bytes long`);
  }
}

/** Makes a home without a genesis into that of a new chain, whose one validator is this node. Files that exist stay. */
export function ensureHome(config: Config, chain: NewChain = {}): void {
  if (isPresent(config.genesisFile)) return;
  const store = databasePath(config, 'chain');
  if (isPresent(store)) throw new Error(`${store} holds a chain, but its genesis ${config.genesisFile} is missing`);
  const { chainId = `test-chain-${randomBytes(3).toString('hex')}` } = chain;
  const appState = Buffer.from(JSON.stringify(chain.appState) ?? '');

  const configFile = configFileOf(config.home);
  if (!isPresent(configFile)) writeConfigFile(configFile);
  loadNodeKey(config);
  ensureValidatorKey(config);
  const pubKey = publicKeyOf(loadValidator(config).privateKey);
  // The genesis comes last, so that the next start finishes a home that a crash left half made.
  writeGenesis(config.genesisFile, {
    chainId,
    appState,
    genesisTime: currentTime(),
    initialHeight: 1,
    params: { ...DEFAULT_PARAMS, validator: { pubKeyTypes: [pubKey.kind] } },
    validators: [{ pubKey, power: 10n }],
    appHash: Buffer.alloc(0),
  });
}
