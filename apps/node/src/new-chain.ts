import { randomBytes } from 'node:crypto';
import { currentTime, DEFAULT_PARAMS, type Genesis } from '@encke/chain';
import { Option } from 'commander';

export function keyTypeOption(): Option {
  return new Option('-k, --key-type <type>', 'type of a new validator key')
    .choices(['ed25519', 'secp256k1'])
    .default('ed25519');
}

/** The genesis of a chain that starts now, under a name that begins with `prefix`. */
export function newGenesis(prefix: string, validators: Genesis['validators'], initialHeight = 1): Genesis {
  const pubKeyTypes = [
    ...new Set([...DEFAULT_PARAMS.validator.pubKeyTypes, ...validators.map(({ pubKey }) => pubKey.kind)]),
  ];
  return {
    chainId: `${prefix}-${randomBytes(3).toString('hex')}`,
    genesisTime: currentTime(),
    initialHeight,
    params: { ...DEFAULT_PARAMS, validator: { pubKeyTypes } },
    validators,
    appHash: Buffer.alloc(0),
  };
}
