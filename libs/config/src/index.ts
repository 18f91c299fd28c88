/**
 * Reads and writes the files of a node's home: config.toml, the genesis and the key files.
 * One table, in settings/keys.ts, defines every setting.
 */
export { type AppStateRange, readAppState, releaseAppState } from './genesis/app-state.ts';
export { debugSocketPath } from './sockets/debug-socket.ts';
export { readConfigFile, writeConfigFile } from './loading/config-file.ts';
export { type Config, defaultConfig, listSettings } from './settings/config.ts';
export { OWNER_ONLY, writeDurably } from './files/durable-file.ts';
export {
  genesisJson,
  type GenesisMetadata,
  loadGenesis,
  loadGenesisMetadata,
  writeGenesis,
} from './genesis/genesis-file.ts';
export type { GenesisLayout } from './genesis/genesis-fields.ts';
export { hasMoreTextThan, mayHaveSdkLayout } from './genesis/genesis-probes.ts';
export { readJsonFile } from './files/json-file.ts';
export type { JsonValue } from './files/json-value.ts';
export {
  loadNodeKey,
  readNodeKey,
  readValidatorKey,
  validatorKeyJson,
  writeNodeKey,
  writeValidatorKey,
} from './key-files/key-files.ts';
export { publicKeyJson } from './key-files/key-json.ts';
export { listenOn, parseListenAddress, type SocketAddress } from './sockets/listen-address.ts';
export { redactedConfig } from './loading/redacted-config.ts';
export { readLines } from './files/text-file.ts';
export { configFileOf, findHome, findSetting, loadConfig, suggestSetting } from './loading/load-config.ts';
