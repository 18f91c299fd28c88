import fs from 'node:fs';
import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { OWNER_ONLY, writeDurably } from '@encke/config';
import { crashPoint, IS_CRASH_TEST } from '@encke/crash-points';
import type { Logger } from '@encke/telemetry';
import type { WalRecord } from '../algorithm/effects.ts';
import {
  encodeRecord,
  FILLER,
  hasMagic,
  HEADER_BYTES,
  markerOf,
  newHeader,
  readAt,
  scan,
  type WalEntry,
} from './format.ts';

/** The write-ahead log, as the driver needs it. */
export interface Wal {
  recordsOf(height: number): WalRecord[];
  append(height: number, record: WalRecord): void;
  /** Hands what was appended to the operating system, where it outlives the process. */
  write(): void;
  /** Resolves once what was appended outlives a power cut. */
  sync(): Promise<void>;
  /** Says that the store durably holds this height and all below it. */
  release(height: number): void;
}

const ROTATE_BYTES = IS_CRASH_TEST ? 16 * 1024 : 8 * 1024 * 1024;
const MAX_UNWRITTEN_BYTES = 1024 * 1024;
/** Up to this much is synced on this thread, since handing it to libuv's pool would cost more than the wait. */
const MAX_SYNCED_HERE_BYTES = 64 * 1024;

const fdatasync = promisify(fs.fdatasync);

function startOf(file: string): Buffer {
  const fd = fs.openSync(file, 'r');
  try {
    return readAt(fd, 0, HEADER_BYTES);
  } finally {
    fs.closeSync(fd);
  }
}

/** CometBFT's WAL is empty, or starts with a checksum, a length and a protobuf field. */
function isCometWal(file: string): boolean {
  const start = startOf(file);
  return start.length === 0 || (start.length > 8 && start.readUInt32BE(4) < 2 ** 21 && start[8] === 0x0a);
}

export const isOwnWal = (file: string): boolean => fs.existsSync(file) && hasMagic(startOf(file));

/** Where the records before those of `file` are. */
export const previousWalOf = (file: string): string => `${file}.previous`;

/** Lists a WAL's records and damage. It changes nothing, so a node may be writing to the file. */
export function* readWal(file: string): Generator<WalEntry> {
  if (!fs.statSync(file, { throwIfNoEntry: false })?.isFile()) throw new Error(`there is no WAL at ${file}`);
  if (isCometWal(file)) throw new Error(`${file} is empty or a WAL of CometBFT, which only CometBFT's tools read`);
  const fd = fs.openSync(file, 'r');
  try {
    yield* scan(file, fd);
  } finally {
    fs.closeSync(fd);
  }
}

function unusedName(name: string): string {
  let unused = name;
  for (let count = 2; fs.existsSync(unused); count++) unused = `${name}-${count}`;
  return unused;
}

/**
 * A checksummed log in one file. Only the latest heights' records are ever read back, so once the file is large
 * it is set aside between two heights, in place of the one before.
 */
export class FileWal implements Wal {
  private fd = -1;
  private marker: Buffer = Buffer.alloc(0);
  /** Where the records end. */
  private size = 0;
  private fileBytes = 0;
  private durableBytes = 0;
  private firstHeight?: number;
  private highestHeight = 0;
  /** No record in `wal.previous` is above this height. It is Infinity until this process has rotated the file. */
  private previousUpTo = Infinity;
  private unwritten: Buffer[] = [];
  private unwrittenBytes = 0;
  /** After a failure the file may lack records, so no later write or sync may pass for a success. */
  private broken?: Error;
  private syncing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly file: string,
    log: Logger,
    private readonly rotateBytes = ROTATE_BYTES,
  ) {
    fs.mkdirSync(path.dirname(file), { recursive: true });
    if (fs.existsSync(file) && isCometWal(file)) {
      const kept = unusedName(`${file}.cometbft`);
      fs.renameSync(file, kept);
      log.info("Kept CometBFT's WAL under another name", { file: kept });
    }
    if (!fs.existsSync(file)) writeDurably(this.file, newHeader(), OWNER_ONLY);
    try {
      this.open();
      this.repairTail(log);
    } catch (error) {
      if (this.fd >= 0) fs.closeSync(this.fd);
      throw error;
    }
  }

  recordsOf(height: number): WalRecord[] {
    this.write();
    const previous = previousWalOf(this.file);
    // A rollback can take the node back to a height that was set aside.
    const beginsEarlier = height <= Math.min(this.firstHeight ?? Infinity, this.previousUpTo) && isOwnWal(previous);
    const records: WalRecord[] = [];
    const own = height <= this.highestHeight ? scan(this.file, this.fd) : [];
    for (const entries of [beginsEarlier ? readWal(previous) : [], own]) {
      for (const entry of entries) if ('read' in entry && entry.height === height) records.push(entry.read());
    }
    return records;
  }

  append(height: number, record: WalRecord): void {
    this.noteHeight(height);
    for (const bytes of encodeRecord(this.marker, this.durableBytes, height, record)) {
      this.unwritten.push(bytes);
      this.unwrittenBytes += bytes.length;
    }
    if (this.unwrittenBytes > MAX_UNWRITTEN_BYTES) this.write();
  }

  write(): void {
    if (this.broken) throw this.broken;
    const { unwritten, unwrittenBytes } = this;
    if (unwrittenBytes === 0) return;
    this.unwritten = [];
    this.unwrittenBytes = 0;
    // A sync costs a third less if the file hasn't grown, so a small write makes room for the next ones.
    if (this.size + unwrittenBytes > this.fileBytes && unwrittenBytes < FILLER.length) unwritten.push(FILLER);
    try {
      TEST: crashPoint('half of a WAL write', true, () =>
        fs.writeSync(this.fd, Buffer.concat(unwritten), 0, unwrittenBytes >> 1, this.size),
      );
      const written = fs.writevSync(this.fd, unwritten, this.size);
      if (written < unwrittenBytes) throw new Error(`only ${written} of ${unwrittenBytes} bytes fit on the disk`);
      this.fileBytes = Math.max(this.fileBytes, this.size + written);
    } catch (error) {
      throw this.failure(error);
    }
    this.size += unwrittenBytes;
  }

  async sync(): Promise<void> {
    // Messages that are ready leave before the thread waits for the disk.
    await nextTurn();
    this.write();
    const { fd, size } = this;
    if (size === this.durableBytes) return;
    if (size - this.durableBytes <= MAX_SYNCED_HERE_BYTES) return this.syncHere();
    const synced = fdatasync(fd);
    this.syncing = Promise.allSettled([this.syncing, synced]).then(() => {});
    await synced.catch((error: unknown) => Promise.reject(this.failure(error)));
    if (fd === this.fd) this.durableBytes = Math.max(this.durableBytes, size);
  }

  release(height: number): void {
    this.write();
    if (this.size < this.rotateBytes || this.highestHeight > height) return;
    const { fd } = this;
    fs.renameSync(this.file, previousWalOf(this.file));
    TEST: crashPoint('WAL set aside, no new one');
    this.firstHeight = undefined;
    this.previousUpTo = height;
    writeDurably(this.file, newHeader(), OWNER_ONLY);
    this.open();
    this.syncing = this.syncing.then(() => fs.closeSync(fd));
  }

  async close(): Promise<void> {
    try {
      if (!this.broken) await this.sync();
      if (!this.broken) fs.ftruncateSync(this.fd, this.size);
    } finally {
      await this.syncing;
      fs.closeSync(this.fd);
    }
  }

  private syncHere(): void {
    try {
      fs.fdatasyncSync(this.fd);
    } catch (error) {
      throw this.failure(error);
    }
    this.durableBytes = this.size;
  }

  private noteHeight(height: number): void {
    this.firstHeight ??= height;
    this.highestHeight = Math.max(this.highestHeight, height);
  }

  private open(): void {
    this.fd = fs.openSync(this.file, 'r+');
    this.marker = markerOf(this.file, readAt(this.fd, 0, HEADER_BYTES));
    this.size = this.fileBytes = this.durableBytes = HEADER_BYTES;
  }

  /** Cuts off what a crash left half written. Damage to anything older could hide a lock, so it stops the node. */
  private repairTail(log: Logger): void {
    let damagedAt: number | undefined;
    for (const entry of scan(this.file, this.fd)) {
      if (!('read' in entry)) damagedAt ??= entry.offset;
      else if (damagedAt === undefined) {
        this.noteHeight(entry.height);
        this.size = entry.end;
      } else if (entry.durableBytes > damagedAt) {
        throw new Error(
          `${this.file} is damaged at byte ${damagedAt}, in records that had been safely written. Check the disk. ` +
            'Once the network is past the height at which this node stopped, move the file away and start again',
        );
      }
    }
    if (damagedAt !== undefined) {
      const copy = unusedName(`${this.file}.torn`);
      fs.copyFileSync(this.file, copy);
      log.warn('Cut a half-written tail off the WAL', { file: this.file, offset: damagedAt, copy });
    }
    fs.ftruncateSync(this.fd, this.size);
    // What the last process wrote may still be only in memory.
    fs.fsyncSync(this.fd);
    this.fileBytes = this.durableBytes = this.size;
  }

  private failure(cause: unknown): Error {
    const problem = cause instanceof Error ? cause.message : String(cause);
    return (this.broken ??= new Error(`can't write ${this.file}: ${problem}`, { cause }));
  }
}
