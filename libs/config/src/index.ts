/**
 * Reads and writes the files of a node's home, as people save them: config.toml, the genesis and the keys.
 * One table, in keys.ts, defines every setting.
 */
export { type AppStateRange, readAppState, releaseAppState } from './app-state.ts';
export { debugSocketPath } from './debug-socket.ts';
export { readConfigFile, writeConfigFile } from './config-file.ts';
export { type Config, defaultConfig, listSettings } from './config.ts';
export { OWNER_ONLY, writeDurably } from './durable-file.ts';
export { genesisJson, type GenesisOutline, loadGenesis, loadGenesisOutline, writeGenesis } from './genesis-file.ts';
export type { GenesisLayout } from './genesis-fields.ts';
export { hasMoreTextThan, mayHaveSdkLayout } from './genesis-probes.ts';
export { readJsonFile } from './json-file.ts';
export type { JsonValue } from './json-value.ts';
export {
  loadNodeKey,
  type NodeKey,
  readNodeKey,
  readValidatorKey,
  validatorKeyJson,
  writeNodeKey,
  writeValidatorKey,
} from './key-files.ts';
export { publicKeyJson } from './key-json.ts';
export { listenOn, parseListenAddress, type SocketAddress } from './listen-address.ts';
export { redactedConfig } from './redacted-config.ts';
export { readLines } from './saved-text.ts';
export { configFileOf, type ConfigSources, findHome, findSetting, loadConfig, suggestSetting } from './load-config.ts';
