/** Reads and writes the files of a node's home: config.toml, the genesis and the keys. One table defines every setting. */
export { type Config, defaultConfig } from './config.ts';
export { parseListenAddress, type SocketAddress } from './listen-address.ts';
