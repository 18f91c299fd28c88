// A block's transactions are stored in pages, each with their results. Results often repeat a transaction's bytes in
// their events, and within one record compression stores those bytes once. Small records also let a reader fetch one
// transaction cheaply, and fit into the gaps that pruning leaves.
import { store } from '@encke/proto';
import type { Change, Table } from './database.ts';
import { heightKey } from './keys.ts';
import type { ChainTables } from './tables.ts';

/** LZ4 looks back 64 KiB, which has to reach from a result to its transaction. */
const PAGE_TX_BYTES = 24_576;
const PAGE_TXS = 256;

export function pageKey(height: number, { txIndex }: store.PageStart): Buffer {
  const suffix = Buffer.allocUnsafe(4);
  suffix.writeUInt32BE(txIndex);
  return heightKey(height, suffix);
}

export function paginate(txs: readonly Buffer[]): store.PageStart[] {
  const starts: store.PageStart[] = [];
  let [bytes, count] = [0, PAGE_TXS];
  txs.forEach((tx, txIndex) => {
    if (count === PAGE_TXS || bytes + tx.length > PAGE_TX_BYTES) {
      starts.push({ txIndex });
      [bytes, count] = [0, 0];
    }
    bytes += tx.length;
    count++;
  });
  return starts;
}

/** Writes a block's pages, over any that it had. */
export function putPages(
  table: Table,
  height: number,
  starts: store.PageStart[],
  txs: Buffer[],
  results: Buffer[] = [],
): Change[] {
  return starts.map((start, number) => {
    const [from, to] = [start.txIndex, starts[number + 1]?.txIndex];
    const page = { txs: txs.slice(from, to), results: results.slice(from, to) };
    return [table, pageKey(height, start), store.Page.encode(page)];
  });
}

export function readPage(tables: ChainTables, height: number, start: store.PageStart): store.Page {
  const bytes = tables.pages.get(pageKey(height, start));
  if (!bytes) throw new Error(`the chain store is damaged: block ${height} lacks transaction ${start.txIndex}`);
  return store.Page.decode(bytes);
}
