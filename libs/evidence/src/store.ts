import { Evidence } from '@encke/proto';
import { databasePath, heightKey, heightOfKey, openDatabase } from '@encke/store';
import type { EvidenceRecords, SaveEffect } from './protocol.ts';

const CURSOR = Buffer.from('cursor');

export interface EvidenceStore extends EvidenceRecords {
  save(changes: SaveEffect): void;
  close(): Promise<void>;
}

/** Forgets what was committed above `lastHeight`, so that blocks which were rolled back can be executed again. */
export function openEvidenceStore(config: { dbDir: string }, lastHeight: number): EvidenceStore {
  const database = openDatabase(databasePath(config, 'evidence'), { name: 'evidence store', formatVersion: 1 });
  const progress = database.table('progress');
  const pending = database.table('pending');
  // Never pruned: the app may raise the age limits, which makes expired evidence valid again.
  const committed = database.table('committed');
  const cursor = () => heightOfKey(progress.get(CURSOR) ?? heightKey(0));
  if (cursor() > lastHeight) {
    database.transact(() => {
      const undone = [...committed.getRange().filter(({ value }) => heightOfKey(value) > lastHeight)];
      for (const { key } of undone) committed.removeSync(key);
      progress.putSync(CURSOR, heightKey(lastHeight));
    });
    database.refresh();
  }
  return {
    cursor,
    pending: () => Array.from(pending.getRange(), ({ value }) => Evidence.decode(value)),
    isCommitted: (key) => committed.doesExist(key),
    save(changes) {
      database.transact(() => {
        progress.putSync(CURSOR, heightKey(changes.cursor));
        for (const [key, height] of changes.committed) committed.putSync(key, heightKey(height));
        for (const [key, evidence] of changes.pending) {
          if (evidence) pending.putSync(key, Evidence.encode(evidence));
          else pending.removeSync(key);
        }
      });
      database.refresh();
    },
    close: () => database.close(),
  };
}
