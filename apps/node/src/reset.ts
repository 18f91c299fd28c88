import fs from 'node:fs';
import path from 'node:path';
import type { Config } from '@encke/config';
import { ensureValidatorKey, resetSignState } from '@encke/signer';
import { databasePath, openChainWriter } from '@encke/store';
import type { Logger } from '@encke/telemetry';

const COMETBFT_DATABASES = ['blockstore.db', 'state.db', 'evidence.db', 'tx_index.db'];
const WAL_MAGIC = 'ENCKEWAL';

/** Throws if a node is running on this home. */
export async function ensureStopped(config: Config, log: Logger): Promise<void> {
  if (!fs.existsSync(databasePath(config, ''))) return;
  try {
    await (await openChainWriter(config)).close();
  } catch (error) {
    if (/in use by process/.test((error as Error).message)) throw error;
    // No node can be running on a store that doesn't open, and a reset is the way out of one.
    log.warn('The chain store does not open', { err: error });
  }
}

export function remove(target: string, what: string, log: Logger): void {
  if (!fs.existsSync(target)) return;
  fs.rmSync(target, { recursive: true });
  log.info(`Removed ${what}`, { path: target });
}

function isOwnWal(file: string): boolean {
  const start = Buffer.alloc(WAL_MAGIC.length);
  const descriptor = fs.openSync(file, 'r');
  fs.readSync(descriptor, start);
  fs.closeSync(descriptor);
  return start.toString() === WAL_MAGIC;
}

/** Removes what Encke wrote, by name: db_dir may also hold the signing state, an app's files or CometBFT's chain. */
export function removeChainData(config: Config, log: Logger): void {
  const { walFile } = config.consensus;
  const foreign = COMETBFT_DATABASES.filter((name) => fs.existsSync(path.join(config.dbDir, name)));
  if (foreign.length === 0 || (fs.existsSync(walFile) && isOwnWal(walFile))) remove(walFile, 'the WAL', log);
  remove(`${walFile}.previous`, 'the older part of the WAL', log);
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
