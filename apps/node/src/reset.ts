import fs from 'node:fs';
import path from 'node:path';
import type { Config } from '@encke/config';
import { isOwnWal, previousWalOf } from '@encke/consensus';
import { ensureValidatorKey, resetSignState } from '@encke/signer';
import { cometDatabases, databasePath, withHomeLock } from '@encke/store';
import type { Logger } from '@encke/telemetry';

/** Runs a reset under the home's lock, even if the chain store doesn't open: a reset is the remedy for that. */
export function whileStopped(config: Config, log: Logger, reset: () => void): Promise<void> {
  return withHomeLock(config, reset, { onOpenError: (err) => log.warn('The chain store does not open', { err }) });
}

export function remove(target: string, what: string, log: Logger): void {
  if (!fs.existsSync(target)) return;
  fs.rmSync(target, { recursive: true });
  log.info(`Removed ${what}`, { path: target });
}

/** Removes what Encke wrote, by name: db_dir may also hold the signing state, an app's files or CometBFT's chain. */
export function removeChainData(config: Config, log: Logger): void {
  const { walFile } = config.consensus;
  const foreign = cometDatabases(config);
  if (foreign.length === 0 || isOwnWal(walFile)) remove(walFile, 'the WAL', log);
  remove(previousWalOf(walFile), 'the older part of the WAL', log);
  if (config.mempool.walDir) {
    for (const name of ['data.mdb', 'lock.mdb'])
      remove(path.join(config.mempool.walDir, name), "the mempool's log", log);
  }
  remove(databasePath(config, ''), 'all blocks, state and indexes', log);
  if (foreign.length > 0) {
    log.warn("Left CometBFT's databases, which Encke never reads; delete them if they are of no more use", {
      folder: config.dbDir,
      names: foreign.join(','),
    });
  }
}

export function resetValidator(config: Config, log: Logger): void {
  resetSignState(config);
  log.info('Reset the signing state', { path: config.privValidatorStateFile });
  if (ensureValidatorKey(config)) log.info('Generated private validator', { path: config.privValidatorKeyFile });
}
