import type { Config } from '@encke/config';
import { findChainWriter } from './maintenance.ts';
import { findCometProcess } from './comet-home.ts';

export class HomeInUse extends Error {
  constructor({ dbDir }: Config, user: string) {
    super(`${dbDir} is in use by ${user}: stop that one first`);
  }
}

/** Throws if a node of either kind runs on this home. It writes nothing, so it comes before all that does. */
export async function ensureHomeIsFree(config: Config): Promise<void> {
  const comet = findCometProcess(config);
  if (comet !== undefined) throw new HomeInUse(config, `CometBFT, as process ${comet}`);
  const encke = await findChainWriter(config);
  if (encke !== undefined) throw new HomeInUse(config, `process ${encke}`);
}
