import { validatorKeyJson } from '@encke/config';
import { generatePrivateKey, type KeyKind } from '@encke/crypto';
import { NOTHING_SIGNED, signStateJson } from '@encke/signer';
import type { Command } from 'commander';
import { keyTypeOption } from '../new-chain.ts';

export function define(command: Command): void {
  command
    .summary('Print a new validator key')
    .description('Print a new validator key, its private half included, with an empty signing state. Writes no file.')
    .addOption(keyTypeOption())
    .action(({ keyType }: { keyType: KeyKind }) => {
      const key = validatorKeyJson(generatePrivateKey(keyType));
      console.log(JSON.stringify({ Key: key, LastSignState: signStateJson(NOTHING_SIGNED) }));
    });
}
