import type { Config } from '@encke/config';
import { crashPoint } from '@encke/crash-points';
import { publicKeyOf, sign } from '@encke/crypto';
import type { Logger } from '@encke/telemetry';
import { type GuardResult, guardProposal, guardVote, lastSignedOf, type SigningKey } from './guard.ts';
import { type Signer, SignerRefusal } from './signer.ts';
import { StateFile } from './state-file.ts';
import { ensureValidatorKey, loadValidator } from './validator-files.ts';

export function openFileSigner(config: Config, chainId: string, log: Logger): Signer {
  if (ensureValidatorKey(config))
    log.warn('Found no validator key, and made one', { file: config.privValidatorKeyFile });
  const loaded = loadValidator(config);
  const key: SigningKey = { chainId, sign: (message) => sign(loaded.privateKey, message) };
  const publicKey = publicKeyOf(loaded.privateKey);
  const file = new StateFile(config.privValidatorStateFile);
  let last = loaded.state;
  let closed = false;
  // The state that was read may not be synced yet, and a repeated signature is given without another save. Saving now
  // also finds out at start if the file can't be written.
  file.save(last);

  /** Checks, signs and saves in one synchronous step, so that no other request can come between them. */
  const signAndSave = <Message>(guarded: () => GuardResult<Message>) =>
    new Promise<Message>((resolve) => {
      if (closed) throw new SignerRefusal('the signer is closed');
      const { state, signed } = guarded();
      TEST: crashPoint('signature made, signing state not saved');
      if (state !== last) file.save(state);
      last = state;
      resolve(signed);
    });

  return {
    publicKey: () => publicKey,
    signVote: (vote, withExtension) => signAndSave(() => guardVote(key, last, vote, withExtension)),
    signProposal: (proposal) => signAndSave(() => guardProposal(key, last, proposal)),
    lastSigned: () => lastSignedOf(last, chainId),
    close() {
      closed = true;
      file.close();
      return Promise.resolve();
    },
  };
}
