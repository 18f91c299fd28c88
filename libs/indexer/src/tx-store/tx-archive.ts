import type { Config } from '@encke/config';
import { crashPoint } from '@encke/crash-points';
import { store } from '@encke/proto';
import {
  type Change,
  type Database,
  databasePath,
  HEIGHT_KEY_BYTES,
  heightKey,
  heightOfKey,
  openDatabase,
  type Table,
  type TxPage,
} from '@encke/store';
import type { HeightRange } from '../segments/segment.ts';

export interface ArchiveProgress {
  /** Each lower height is in the archive, or in one of the gaps. */
  copiedBelow: number;
  /** Heights that were pruned without a copy in the archive, in rising order. */
  gaps: HeightRange[];
}

const FORMAT_VERSION = 1;
/** The key of the ArchiveProgress, which is stored as JSON. */
const PROGRESS_KEY = Buffer.from('coverage');
/** A page fits LZ4's 64 KiB window, so a result that repeats its transaction compresses well. */
const PAGE_BYTES = 48 * 1024;

function pageKey(height: number, firstIndex: number): Buffer {
  const suffix = Buffer.allocUnsafe(4);
  suffix.writeUInt32BE(firstIndex);
  return heightKey(height, suffix);
}

/** Copies of the transactions and results that pruning removes from the chain store. Without pruning it stays empty. */
export class TxArchive {
  progress: ArchiveProgress;
  /** By height and the index of the page's first transaction. */
  readonly pages: Table;
  /** By height. */
  readonly blockEvents: Table;
  private readonly marks: Table;
  private readonly database: Database;

  constructor(config: Config) {
    const options = { name: 'archive of transactions', formatVersion: FORMAT_VERSION };
    this.database = openDatabase(databasePath(config, 'tx-archive'), options);
    this.pages = this.database.table('pages', { compress: true });
    this.blockEvents = this.database.table('blockEvents', { compress: true });
    this.marks = this.database.table('marks');
    const stored = this.marks.get(PROGRESS_KEY);
    this.progress = stored ? (JSON.parse(stored.toString()) as ArchiveProgress) : { copiedBelow: 0, gaps: [] };
  }

  firstHeight(): number | undefined {
    const [key] = this.pages.getKeys({ limit: 1 });
    return key && heightOfKey(key);
  }

  txs(height: number): store.Page {
    const range = this.pages.getRange({ start: heightKey(height), end: heightKey(height + 1) });
    const pages = Array.from(range, ({ value }) => store.Page.decode(value));
    return { txs: pages.flatMap((page) => page.txs), results: pages.flatMap((page) => page.results) };
  }

  /** The last page of the block that starts at or before the index. */
  txPage(height: number, index: number): TxPage | undefined {
    const range = { start: pageKey(height, index), end: heightKey(height), reverse: true, limit: 1 };
    const [entry] = this.pages.getRange(range);
    return entry && { firstIndex: entry.key.readUInt32BE(HEIGHT_KEY_BYTES), ...store.Page.decode(entry.value) };
  }

  putTxs(height: number, { txs, results }: store.Page): Change[] {
    const changes: Change[] = [];
    for (let start = 0, end = 0; start < txs.length; start = end) {
      for (let bytes = 0; end < txs.length && bytes < PAGE_BYTES; end++) {
        bytes += txs[end]!.length + results[end]!.length;
      }
      const page = { txs: txs.slice(start, end), results: results.slice(start, end) };
      changes.push([this.pages, pageKey(height, start), store.Page.encode(page)]);
    }
    return changes;
  }

  removals(table: Table, from: number, below: number, limit?: number): Change[] {
    return Array.from(table.getKeys({ start: heightKey(from), end: heightKey(below), limit }), (key) => [table, key]);
  }

  async write(changes: Change[], progress: ArchiveProgress): Promise<void> {
    await this.database.write([...changes, [this.marks, PROGRESS_KEY, Buffer.from(JSON.stringify(progress))]]);
    TEST: crashPoint('transactions archived, not released');
    this.database.refresh();
    this.progress = progress;
  }

  close(): Promise<void> {
    return this.database.close();
  }
}
