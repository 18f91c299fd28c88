import { hex } from '@encke/chain';
import { sha256 } from '@encke/crypto';
import { abci, sink } from '@encke/proto';
import type { ChainReader } from '@encke/store';

export interface EventRow {
  type: string;
  values: Map<string, string>;
}

export interface TxRow {
  index: number;
  hash: string;
  record: Buffer;
  events: EventRow[];
}

export interface BlockRows {
  height: number;
  events: EventRow[];
  /** In runs that each fit one statement. They are made as they are read. */
  txs: Iterable<TxRow[]>;
}

/** A key is part of a B-tree entry, and PostgreSQL refuses one of a third of a page. */
const MAX_KEY_BYTES = 2000;
const RUN_BYTES = 1024 * 1024;

// What senders of transactions put into events must never make a block impossible to store.
const textOf = (text: string) => text.replaceAll('\0', '\uFFFD');
const keyOf = (key: string) => Buffer.from(textOf(key)).toString('utf8', 0, MAX_KEY_BYTES);

function eventRows(events: abci.Event[]): EventRow[] {
  const rows: EventRow[] = [];
  for (const { type, attributes } of events) {
    if (type === '') continue;
    let values = new Map<string, string>();
    rows.push({ type: textOf(type), values });
    for (const attribute of attributes) {
      if (!attribute.index) continue;
      const key = keyOf(attribute.key);
      // A row has each key once, so a repeated one starts another row.
      if (values.has(key)) rows.push({ type: textOf(type), values: (values = new Map<string, string>()) });
      values.set(key, textOf(attribute.value));
    }
  }
  return rows;
}

const nodeEvent = (type: string, key: string, value: string): EventRow => ({ type, values: new Map([[key, value]]) });

function* txRuns(height: number, txs: Buffer[], results: Buffer[]): Iterable<TxRow[]> {
  for (let index = 0; index < txs.length;) {
    const run: TxRow[] = [];
    for (let bytes = 0; index < txs.length && bytes < RUN_BYTES; index++) {
      const [tx, result] = [txs[index]!, results[index]!];
      const [hash, record] = [hex(sha256(tx)), sink.TxResult.encode({ height, index, tx, result })];
      const own = [nodeEvent('tx', 'hash', hash), nodeEvent('tx', 'height', String(height))];
      run.push({ index, hash, record, events: [...own, ...eventRows(abci.ExecTxResult.decode(result).events)] });
      bytes += record.length + hash.length;
    }
    yield run;
  }
}

export function readRows(chain: ChainReader, height: number): BlockRows {
  const { txs, results } = chain.txs(height) ?? {};
  const events = chain.blockResults(height)?.events;
  if (!txs || !results || !events) throw new Error(`the chain store lacks block ${height} or its results`);
  return {
    height,
    events: [nodeEvent('block', 'height', String(height)), ...eventRows(events)],
    txs: txRuns(height, txs, results),
  };
}
