// What CometBFT has left in a home. Encke only ever looks at the names and locks of its databases.
import fs from 'node:fs';
import path from 'node:path';
import type { Config } from '@encke/config';
import { createLogger } from '@encke/telemetry';
import { hasChainStore } from './maintenance.ts';

const DATABASES = ['blockstore.db', 'state.db', 'evidence.db', 'tx_index.db'];
const KERNEL_LOCKS = '/proc/locks';

export function cometDatabases({ dbDir }: Config): string[] {
  return DATABASES.filter((name) => fs.existsSync(path.join(dbDir, name)));
}

/** A file as Linux names it in its list of locks: the device's major and minor number in hex, and the inode. */
function lockName({ dev, ino }: fs.BigIntStats): string {
  const device = [(dev >> 8n) & 0xfffn, (dev & 0xffn) | ((dev >> 12n) & 0xfff00n)];
  return [...device.map((part) => part.toString(16).padStart(2, '0')), ino].join(':');
}

/** The process that has locked one of the databases. Only Linux tells that, and only within one container. */
export function findCometProcess(config: Config): number | undefined {
  const names = cometDatabases(config).flatMap((name) => {
    const database = path.join(config.dbDir, name);
    // BoltDB is one file. The other engines have a folder with a file to lock.
    const file = fs.statSync(database).isFile() ? database : path.join(database, 'LOCK');
    const stats = fs.statSync(file, { bigint: true, throwIfNoEntry: false });
    return stats ? lockName(stats) : [];
  });
  if (names.length === 0 || !fs.existsSync(KERNEL_LOCKS)) return undefined;
  const locks = fs.readFileSync(KERNEL_LOCKS, 'latin1').matchAll(/ (-?\d+) ([\da-f]+:[\da-f]+:\d+) /g);
  const [, pid] = [...locks].find(([, , name = '']) => names.includes(name)) ?? [];
  return pid === undefined ? undefined : Number(pid);
}

export function explainCometHome(config: Config): void {
  const names = cometDatabases(config).join(',');
  if (names === '') return;
  const log = createLogger(config, 'main');
  const where = { folder: config.dbDir, names };
  if (hasChainStore(config)) return log.info("CometBFT's databases are still here, and Encke doesn't need them", where);
  log.warn(
    "This is a CometBFT home. Encke uses its keys and signing state, and neither reads nor changes CometBFT's " +
      'databases. With an empty app, the node now gets the chain from its peers. If the app has kept its data, ' +
      'run "encke bootstrap-state" first, to go on from the app\'s height',
    where,
  );
}
