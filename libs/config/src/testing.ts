import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { type Config, defaultConfig } from './settings/config.ts';

type PartialConfig<T> = { [Field in keyof T]?: T[Field] extends unknown[] ? T[Field] : PartialConfig<T[Field]> };

const ANY_PORT = 'tcp://127.0.0.1:0';

function override(target: object, changes: object): void {
  for (const [field, value] of Object.entries(changes) as [string, unknown][]) {
    if (!(field in target)) throw new Error(`Config has no field "${field}"`);
    if (typeof value === 'object' && value && !Array.isArray(value))
      override(Reflect.get(target, field) as object, value);
    else Reflect.set(target, field, value);
  }
}

/** Settings for a silent node in a fresh home, whose listeners take any free port on loopback. */
export function testConfig(overrides: PartialConfig<Config> = {}): Config {
  const config = defaultConfig(overrides.home ?? fs.mkdtempSync(path.join(os.tmpdir(), 'encke-test-')));
  for (const folder of ['config', 'data']) fs.mkdirSync(path.join(config.home, folder), { recursive: true });
  override(config, {
    logLevel: 'none',
    proxyApp: ANY_PORT,
    rpc: { laddr: ANY_PORT },
    p2p: { laddr: ANY_PORT },
    instrumentation: { prometheusListenAddr: '127.0.0.1:0' },
  });
  override(config, overrides);
  return config;
}

export { slowLookup } from './sockets/slow-lookup.testing.ts';
