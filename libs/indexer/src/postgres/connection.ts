import type pg from 'pg';
import { PostgresDialer, type PostgresSession } from './dial.ts';
import type { BlockRows, EventRow } from './rows.ts';
import { SCHEMA } from './schema.ts';
import type { SinkSettings } from './settings.ts';

/** The advisory lock under which the tables are made, since several nodes may share a database. */
const SCHEMA_LOCK = 0x656e636b;

/** The database can't be reached, or refuses. Its operator can fix either while the node waits. */
export class SinkError extends Error {
  override name = 'SinkError';

  constructor(cause: unknown) {
    const { message, code } = cause as NodeJS.ErrnoException;
    super(`PostgreSQL (tx_index.psql-conn): ${message || code}`, { cause });
  }
}

/** One connection that writes one chain's rows. After a SinkError it is only good for closing. */
export class SinkConnection {
  session?: PostgresSession;
  private readonly dialer: PostgresDialer;
  private lost?: Error;

  constructor(
    settings: SinkSettings,
    private readonly chainId: string,
  ) {
    this.dialer = new PostgresDialer(settings, (error) => (this.lost ??= error));
  }

  /** Makes the tables if there are none, and returns the highest height in them, or zero. */
  async open(): Promise<number> {
    this.session = await this.dialer.dial().catch((cause: unknown) => Promise.reject(new SinkError(cause)));
    await this.query('begin');
    await this.query('select pg_advisory_xact_lock($1)', [SCHEMA_LOCK]);
    if ((await this.column("select to_regclass('blocks')"))[0] === null) await this.query(SCHEMA);
    await this.query('commit');
    const [height] = await this.column('select max(height) from blocks where chain_id = $1', [this.chainId]);
    return Number(height);
  }

  /** Stores all of the blocks or none. One that is there already is left as it is. */
  async write(blocks: Iterable<BlockRows>): Promise<void> {
    await this.query('begin');
    for (const block of blocks) await this.insertBlock(block);
    await this.query('commit');
  }

  close(): void {
    this.dialer.close();
  }

  private async insertBlock({ height, events, txs }: BlockRows): Promise<void> {
    const [blockId] = await this.column(
      'insert into blocks (height, chain_id, created_at) values ($1, $2, now()) on conflict do nothing returning rowid',
      [height, this.chainId],
    );
    if (!blockId) return;
    await this.insertEvents(
      blockId,
      events.map((event) => [null, event]),
    );
    for (const run of txs) {
      const ids = await this.newIds('tx_results', run.length);
      await this.query(
        `insert into tx_results (block_id, created_at, rowid, index, tx_hash, tx_result)
         select $1, now(), * from unnest($2::bigint[], $3::integer[], $4::varchar[], $5::bytea[])`,
        [blockId, ids, run.map((tx) => tx.index), run.map((tx) => tx.hash), run.map((tx) => tx.record)],
      );
      await this.insertEvents(
        blockId,
        run.flatMap((tx, at) => tx.events.map((event): [string, EventRow] => [ids[at]!, event])),
      );
    }
  }

  private async insertEvents(blockId: string, events: [txId: string | null, EventRow][]): Promise<void> {
    const ids = await this.newIds('events', events.length);
    await this.query(
      `insert into events (block_id, rowid, tx_id, type)
       select $1, * from unnest($2::bigint[], $3::bigint[], $4::varchar[])`,
      [blockId, ids, events.map(([txId]) => txId), events.map(([, { type }]) => type)],
    );
    const rows = events.flatMap(([, { type, values }], at) =>
      Array.from(values, ([key, value]) => [ids[at], key, `${type}.${key}`, value]),
    );
    await this.query(
      `insert into attributes (event_id, key, composite_key, value)
       select * from unnest($1::bigint[], $2::varchar[], $3::varchar[], $4::varchar[])`,
      [0, 1, 2, 3].map((column) => rows.map((row) => row[column])),
    );
  }

  private async newIds(table: string, count: number): Promise<string[]> {
    const sql = "select nextval((select pg_get_serial_sequence($1, 'rowid')::regclass)) from generate_series(1, $2)";
    return (await this.column(sql, [table, count])).map(String);
  }

  private async column(text: string, values?: unknown[]): Promise<(string | null)[]> {
    return (await this.query(text, values)).rows.map(([first]) => first);
  }

  private query(text: string, values?: unknown[]): Promise<pg.QueryArrayResult<[string | null]>> {
    if (!this.session) throw new Error('the connection to PostgreSQL is not open');
    return this.session.client
      .query<[string | null]>({ text, values, rowMode: 'array' })
      .catch((cause: unknown) => Promise.reject(new SinkError(this.lost ?? cause)));
  }
}
