// LMDB maps its files and trusts them, so a file that was cut short, or a disk without room for a new one, would end
// the process with SIGBUS and no message. These checks come first, with ordinary reads.
import fs from 'node:fs';
import os from 'node:os';
import { join } from 'node:path';

/**
 * Offsets in the 64-bit layout of lmdb 3.5.9. The layout is no part of its interface, so package.json pins that exact
 * version. Before you raise it, check these against its mdb.c, and that the last release's files still open.
 */
const Page = { number: 0, flags: 18, pointerBytes: 20, body: 24 };
const Meta = { magic: 24, pageBytes: 48, freeRoot: 88, mainRoot: 136, lastPage: 144, transaction: 152, end: 160 };
const Entry = { flags: 4, keyBytes: 6, key: 8 };
const TABLE_ROOT = 40;
const OVERFLOW_PAGES = 16;
const [BRANCH, LEAF] = [1, 2];
const [IN_OVERFLOW, IS_TABLE] = [1, 2];
const MAGIC = 0xbeefc0de;
const NO_PAGE = 2 ** 48 - 1;
const MAX_DEPTH = 64;
const KNOWS_LAYOUT = os.endianness() === 'LE' && process.arch.endsWith('64');
const MIN_FREE_BYTES = 256 * 1024;
const RESTORE = 'Check the disk, then restore the folder from a copy or sync the node anew';

class CorruptFile extends Error {}

const numberAt = (bytes: Buffer, offset: number) => bytes.readUIntLE(offset, 6);

function read(descriptor: number, offset: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  if (fs.readSync(descriptor, bytes, 0, length, offset) < length) throw new CorruptFile('it has been cut short');
  return bytes;
}

function latestMeta(descriptor: number): Buffer {
  const first = read(descriptor, 0, Meta.end);
  if (first.readUInt32LE(Meta.magic) !== MAGIC) throw new CorruptFile('it has no header');
  const second = read(descriptor, first.readUInt32LE(Meta.pageBytes), Meta.end);
  if (second.readUInt32LE(Meta.magic) !== MAGIC) throw new CorruptFile('it lacks its second header');
  return numberAt(second, Meta.transaction) > numberAt(first, Meta.transaction) ? second : first;
}

/** Checks each table's root page. A valid file can end early if its last pages are free: then all are checked. */
function checkTrees(descriptor: number, meta: Buffer): void {
  const pageBytes = meta.readUInt32LE(Meta.pageBytes);
  const pageCount = Math.floor(fs.fstatSync(descriptor).size / pageBytes);
  const isShort = pageCount <= numberAt(meta, Meta.lastPage);
  const ensureHeld = (number: number) => {
    if (number >= pageCount) throw new CorruptFile('it has been cut short');
  };

  function visit(number: number, descends: boolean, depth: number): void {
    if (number === NO_PAGE) return;
    ensureHeld(number);
    const page = read(descriptor, number * pageBytes, pageBytes);
    const kind = page.readUInt16LE(Page.flags) & (BRANCH | LEAF);
    if (numberAt(page, Page.number) !== number || !kind || depth > MAX_DEPTH) {
      throw new CorruptFile(`page ${number} has been overwritten`);
    }
    for (let at = 0; descends && at < page.readUInt16LE(Page.pointerBytes); at += 2) {
      const entry = Page.body + page.readUInt16LE(Page.body + at);
      const flags = page.readUInt16LE(entry + Entry.flags);
      const value = entry + Entry.key + page.readUInt16LE(entry + Entry.keyBytes);
      if (kind === BRANCH) visit(numberAt(page, entry), true, depth + 1);
      else if (flags & IS_TABLE) visit(numberAt(page, value + TABLE_ROOT), isShort, depth + 1);
      else if (flags & IN_OVERFLOW) {
        // The last of the pages that were set aside for a value need not have been written.
        const usedPages = Math.ceil((Page.body + page.readUInt32LE(entry)) / pageBytes);
        ensureHeld(numberAt(page, value) + Math.min(usedPages, numberAt(page, value + OVERFLOW_PAGES)) - 1);
      }
    }
  }

  visit(numberAt(meta, Meta.mainRoot), true, 0);
  visit(numberAt(meta, Meta.freeRoot), isShort, 0);
}

function checkContents(descriptor: number, isLazy: boolean): void {
  const meta = latestMeta(descriptor);
  // After a power cut, the latest commit of a lazy database may be incomplete, and LMDB then takes an earlier one.
  if (isLazy) return;
  try {
    checkTrees(descriptor, meta);
  } catch (error) {
    // A writer in another thread or process may have reused the pages meanwhile.
    if (latestMeta(descriptor).equals(meta)) throw error;
  }
}

export function isDiskFull(directory: string): boolean {
  const { blocks, bavail, bfree, bsize } = fs.statfsSync(directory);
  // Root may use the reserve, and some file systems report no size at all.
  return blocks > 0 && (process.getuid?.() === 0 ? bfree : bavail) * bsize < MIN_FREE_BYTES;
}

/** Throws if LMDB can't safely map the database in `directory`, or make one there. */
export function checkDataFile(directory: string, isLazy: boolean, remedy = RESTORE): void {
  const file = join(directory, 'data.mdb');
  const isNew = !fs.statSync(file, { throwIfNoEntry: false })?.size;
  const makesFiles = isNew || !fs.existsSync(join(directory, 'lock.mdb'));
  if (makesFiles && isDiskFull(directory)) throw new Error('the disk is full');
  if (isNew || !KNOWS_LAYOUT) return;
  const descriptor = fs.openSync(file, 'r');
  try {
    checkContents(descriptor, isLazy);
  } catch (error) {
    if (!(error instanceof CorruptFile || error instanceof RangeError)) throw error;
    const problem = error instanceof CorruptFile ? error.message : 'a page has been overwritten';
    throw new Error(`data.mdb is damaged: ${problem}. ${remedy}`, error instanceof CorruptFile ? {} : { cause: error });
  } finally {
    fs.closeSync(descriptor);
  }
}
