import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { formatTime, type Genesis, hex } from '@encke/chain';
import { addressOf } from '@encke/crypto';
import { createLogger } from '@encke/telemetry';
import { type AppStateRange, loadAppState } from './app-state.ts';
import type { Config } from '../settings/config.ts';
import { writeDurably } from '../files/durable-file.ts';
import { GenesisFields, type GenesisLayout } from './genesis-fields.ts';
import { readJsonFile } from '../files/json-file.ts';
import { publicKeyJson } from '../key-files/key-json.ts';
import { rawChunks, withFile } from '../files/text-file.ts';

/** All of a genesis but its app_state, which can take gigabytes. */
export type GenesisMetadata = Genesis & { layout: GenesisLayout; appStateRange: AppStateRange; warnings: string[] };
type GenesisSource = Pick<Config, 'genesisFile' | 'genesisHash'>;

function checkGenesisHash({ genesisFile, genesisHash }: GenesisSource): void {
  if (genesisHash === '') return;
  const hash = createHash('sha256');
  withFile(genesisFile, (descriptor) => {
    for (const chunk of rawChunks(descriptor)) hash.update(chunk);
  });
  const [actual, expected] = [hex(hash.digest()), genesisHash.toUpperCase()];
  if (actual !== expected) throw new Error(`${genesisFile} has the SHA-256 ${actual}, but genesis_hash is ${expected}`);
}

/** Checks the whole genesis file in a megabyte of memory. */
export function loadGenesisMetadata(config: GenesisSource): GenesisMetadata {
  const file = config.genesisFile;
  if (!fs.existsSync(file)) {
    throw new Error(`${file} does not exist; put the chain's genesis there, or run "encke init" for a new chain`);
  }
  checkGenesisHash(config);
  const { root, encoding, trailingCommaLine } = readJsonFile(file, 'app_state');
  const fields = new GenesisFields();
  if (encoding.name !== 'utf-8') fields.refusedByCometBft(file, 'being saved as UTF-16');
  else if (encoding.bomBytes > 0) fields.refusedByCometBft(file, 'its byte-order mark');
  if (trailingCommaLine) fields.refusedByCometBft(`${file}, line ${trailingCommaLine}`, 'trailing commas');
  const genesis = fields.read(root, fs.statSync(file, { bigint: true }).mtimeNs);

  const content = root.optional('app_state')?.content;
  const { start, end, commas } = content?.kind === 'skipped' ? content : { start: 0, end: 0, commas: [] };
  const appStateRange = {
    file,
    encoding,
    start: start + (encoding.name === 'utf-8' ? encoding.bomBytes : 0),
    length: end - start - commas.length,
    commas: commas.map((position) => position - start),
  };
  return { ...genesis, appStateRange, warnings: fields.warnings };
}

/** The genesis with app_state as the file spells it. Logs what CometBFT would refuse or read otherwise. */
export function loadGenesis(
  config: Config,
  log = createLogger(config, 'main'),
  { withAppState = true, isReleasable = false } = {},
): Genesis & { layout: GenesisLayout; appState: Buffer } {
  const { appStateRange, warnings, ...genesis } = loadGenesisMetadata(config);
  for (const warning of warnings) log.warn(warning);
  const appState = withAppState ? loadAppState(appStateRange, isReleasable) : Buffer.alloc(0);
  if (!isUtf8(appState)) log.warn(`${config.genesisFile}: app_state is not UTF-8; the app gets its bytes as they are`);
  return { ...genesis, appState };
}

/** The genesis without app_state, with CometBFT's keys in CometBFT's order. */
export function genesisJson(genesis: Genesis) {
  const { block, evidence, validator, version, abci } = genesis.params;
  return {
    genesis_time: formatTime(genesis.genesisTime),
    chain_id: genesis.chainId,
    initial_height: String(genesis.initialHeight),
    consensus_params: {
      block: { max_bytes: String(block.maxBytes), max_gas: String(block.maxGas) },
      evidence: {
        max_age_num_blocks: String(evidence.maxAgeNumBlocks),
        max_age_duration: String(evidence.maxAgeDuration),
        max_bytes: String(evidence.maxBytes),
      },
      validator: { pub_key_types: validator.pubKeyTypes },
      version: { app: String(version.app) },
      abci: { vote_extensions_enable_height: String(abci.voteExtensionsEnableHeight) },
    },
    validators: genesis.validators.map(({ pubKey, power, name = '' }) => ({
      address: hex(addressOf(pubKey)),
      pub_key: publicKeyJson(pubKey),
      power: String(power),
      name,
    })),
    app_hash: hex(genesis.appHash),
  };
}

export function writeGenesis(file: string, genesis: Genesis & { appState?: Buffer }): void {
  const head = JSON.stringify(genesisJson(genesis), null, 2).slice(0, -'\n}'.length);
  const appState = genesis.appState?.length ? [Buffer.from(',\n  "app_state": '), genesis.appState] : [];
  writeDurably(file, Buffer.concat([Buffer.from(head), ...appState, Buffer.from('\n}\n')]));
}
