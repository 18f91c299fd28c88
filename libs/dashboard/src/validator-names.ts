import fs from 'node:fs';
import { hex } from '@encke/chain';
import { type Config, loadGenesis } from '@encke/config';
import { addressOf } from '@encke/crypto';
import { createLogger } from '@encke/telemetry';

/** Reading a larger one would hold up the RPC. */
const MAX_GENESIS_BYTES = 4 * 1024 * 1024;

/** The names that the genesis file gives, by address. Nothing else names a validator. */
export function validatorNames(config: Config): Map<string, string> {
  const { size = Infinity } = fs.statSync(config.genesisFile, { throwIfNoEntry: false }) ?? {};
  if (size > MAX_GENESIS_BYTES) return new Map();
  try {
    // Its warnings were given at the start.
    const { validators } = loadGenesis(config, createLogger({ ...config, logLevel: 'none' }, 'rpc'));
    return new Map(validators.map(({ pubKey, name = '' }) => [hex(addressOf(pubKey)), name]));
  } catch (error) {
    createLogger(config, 'rpc').warn("Can't read the validators' names", { error });
    return new Map();
  }
}
