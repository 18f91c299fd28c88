import { Evidence } from '@encke/proto';
import { databasePath, heightKey, heightOfKey, openDatabase } from '@encke/store';
import type { EvidenceRecords, Save } from './protocol.ts';

const CURSOR = Buffer.from('cursor');

export interface EvidenceStore extends EvidenceRecords {
  save(changes: Save): void;
  close(): Promise<void>;
}

/** Forgets what was committed above `lastHeight`, so that blocks which were rolled back can be executed again. */
export function openEvidenceStore(config: { dbDir: string }, lastHeight: number): EvidenceStore {
  const database = openDatabase(databasePath(config, 'evidence'), { name: 'evidence store', formatVersion: 1 });
  const progress = database.table('progress');
  const pending = database.table('pending');
  // Never pruned: the app may raise the age limits, and so bring expired evidence back to life.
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
    isMarked: (mark) => committed.doesExist(mark),
    save(changes) {
      database.transact(() => {
        progress.putSync(CURSOR, heightKey(changes.cursor));
        for (const [mark, height] of changes.marks) committed.putSync(mark, heightKey(height));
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
