import type { Config } from '@encke/config';
import { openFileSigner } from './file-signer.ts';
import type { Signer, SignerOptions } from './signer.ts';

/** The remote signer if `priv_validator_laddr` is set, and otherwise the key file. */
export async function openSigner(config: Config, chainId: string, options: SignerOptions): Promise<Signer> {
  if (config.privValidatorLaddr === '') return openFileSigner(config, chainId, options.log);
  const { openRemoteSigner } = await import('./remote-signer.ts');
  return openRemoteSigner(config.privValidatorLaddr, chainId, options);
}
