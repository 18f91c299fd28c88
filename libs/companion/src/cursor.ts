import type { Config } from '@encke/config';
import { type Database, databasePath, heightKey, heightOfKey, openDatabase, type Table } from '@encke/store';

const FORMAT_VERSION = 1;
const RESUME_KEY = Buffer.from('resume');

/** The height with which the next start begins: the last that the companion confirmed, or the one that it asked for. */
export class CompanionCursor {
  private readonly database: Database;
  private readonly table: Table;

  constructor(config: Config) {
    const options = { name: "data companion's cursor", formatVersion: FORMAT_VERSION };
    this.database = openDatabase(databasePath(config, 'companion'), options);
    this.table = this.database.table('marks');
  }

  get path(): string {
    return this.database.path;
  }

  read(): number | undefined {
    const key = this.table.get(RESUME_KEY);
    return key && heightOfKey(key);
  }

  /** It is on disk when this resolves. */
  save(height: number): Promise<void> {
    return this.database.write([[this.table, RESUME_KEY, heightKey(height)]]);
  }

  close(): Promise<void> {
    return this.database.close();
  }
}
