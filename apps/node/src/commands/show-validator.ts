import { publicKeyJson, readValidatorKey } from '@encke/config';
import { publicKeyOf } from '@encke/crypto';
import { validatorKeyFileOf } from '@encke/signer';
import type { Command } from 'commander';
import { configOf } from '../settings.ts';

export function define(command: Command): void {
  command
    .summary("Print the validator's public key")
    .description("Print the public key of the validator's key file, as JSON for a genesis.")
    .action(() => {
      const { privateKey } = readValidatorKey(validatorKeyFileOf(configOf(command)));
      console.log(JSON.stringify(publicKeyJson(publicKeyOf(privateKey))));
    });
}
