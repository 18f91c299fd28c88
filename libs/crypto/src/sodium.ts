import { createRequire } from 'node:module';
import type * as Sodium from 'sodium-native';

let loaded: typeof Sodium | undefined;

/** libsodium, loaded on first use so that threads which only hash don't pay for it. */
export function sodium(): typeof Sodium {
  return (loaded ??= createRequire(import.meta.url)('sodium-native') as typeof Sodium);
}
