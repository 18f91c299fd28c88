import type { Application } from '@encke/abci';
import type { Config } from '@encke/config';
import {
  authModule,
  bankModule,
  checkpoint,
  createApp,
  expiry,
  feesModule,
  loadBinding,
  logging,
  recovery,
  rolesModule,
} from '@encke/sdk';
import { databasePath } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import type { Plugin } from './plugin.ts';

/** What each node may choose for itself. */
export interface LocalOptions {
  minGasPrices?: string;
  snapshotInterval?: number;
  keepVersions?: number;
}

/** Beside the node's own databases, so that a reset removes it with them. */
export const appFolder = (config: Config): string => databasePath(config, 'basecoin');

export function basecoinApp(config: Config, plugins: readonly Plugin[], options: LocalOptions): Application {
  const { minGasPrices, ...retention } = options;
  const log = createLogger(config, 'basecoin');
  const binding = loadBinding();
  if (binding instanceof Error) log.warn('Verifying with OpenSSL, which is slower than libsecp256k1', { err: binding });

  const auth = authModule();
  const bank = bankModule(auth.keeper);
  const fees = feesModule(bank.keeper, { minGasPrices });
  const keepers = { auth: auth.keeper, bank: bank.keeper, fees: fees.keeper };
  const added = plugins.flatMap((plugin) => plugin.module?.(keepers) ?? []);
  const { signatures, sequences } = auth.middleware;
  return createApp({
    dir: appFolder(config),
    modules: [auth, bank, fees, rolesModule(auth.keeper), ...added],
    middleware: [logging(log), recovery, expiry, signatures, sequences, fees.middleware.charge, checkpoint],
    ...retention,
  });
}
