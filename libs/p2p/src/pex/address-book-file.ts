import { randomBytes } from 'node:crypto';
import fs from 'node:fs/promises';
import { isIP } from 'node:net';
import path from 'node:path';
import { ensure } from '@encke/chain';
import type { p2p } from '@encke/proto';
import { canonicalHost, isPeerId, MAX_PORT, type PeerAddress } from '../address.ts';
import type { AddressBook, AddressBookContent, KnownAddress } from './address-book.ts';

/** CometBFT's files have no version, and it ignores ours. */
const FORMAT_VERSION = 1;
const NEVER = '0001-01-01T00:00:00Z';
const BucketType = { new: 1, old: 2 };

type JsonFields = Partial<Record<string, unknown>>;

export const toNetAddress = ({ id, host, port }: PeerAddress): p2p.NetAddress => ({ id, ip: host, port });

/** Checks an address from a peer or from the file. */
export function fromNetAddress({ id, ip, port }: Partial<Record<keyof p2p.NetAddress, unknown>>): PeerAddress {
  ensure(typeof id === 'string' && isPeerId(id.toLowerCase()), 'an address has a malformed id');
  ensure(typeof ip === 'string' && isIP(ip), `the address of ${id} has a malformed ip`);
  ensure(isCount(port) && port <= MAX_PORT, `the address of ${id} has a malformed port`);
  return { id: id.toLowerCase(), host: canonicalHost(ip), port };
}

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

function fieldsOf(value: unknown, name: string): JsonFields {
  ensure(typeof value === 'object' && value !== null && !Array.isArray(value), `${name} is not an object`);
  return value;
}

function readTime(value: unknown): number | undefined {
  const ms = typeof value === 'string' ? Date.parse(value) : NaN;
  return ms > 0 ? ms : undefined;
}

const writeTime = (ms?: number) => (ms === undefined ? NEVER : new Date(ms).toISOString());

function readEntry(value: unknown, index: number): KnownAddress {
  const fields = fieldsOf(value, `addrs[${index}]`);
  const address = fromNetAddress(fieldsOf(fields.addr, `addrs[${index}].addr`));
  return {
    address,
    source: fields.src ? fromNetAddress(fieldsOf(fields.src, `addrs[${index}].src`)) : address,
    isOld: fields.bucket_type === BucketType.old,
    attempts: isCount(fields.attempts) ? fields.attempts : 0,
    lastAttemptMs: readTime(fields.last_attempt),
    lastSuccessMs: readTime(fields.last_success),
  };
}

/** Reads addrbook.json. A file that is missing or blank is an empty book. */
export async function readAddressBook(file: string): Promise<AddressBookContent> {
  try {
    const text = await fs.readFile(file, 'utf8').catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ENOENT') return '';
      throw error;
    });
    const { version = FORMAT_VERSION, key, addrs } = fieldsOf(JSON.parse(text.trim() || '{}'), 'the content');
    ensure(
      isCount(version) && version <= FORMAT_VERSION,
      `its format version is ${JSON.stringify(version)}, and this Encke reads up to ${FORMAT_VERSION}`,
    );
    const entries = addrs ?? [];
    ensure(Array.isArray(entries), 'addrs is not a list');
    return {
      key: typeof key === 'string' && key ? key : randomBytes(12).toString('hex'),
      entries: entries.map(readEntry),
    };
  } catch (cause) {
    const problem = (cause as Error).message;
    throw new Error(`can't read the address book ${file}: ${problem}. Move it away to start with an empty one`, {
      cause,
    });
  }
}

/** Replaces the file in one step, so that a crash leaves the old book or the new. */
export async function writeAddressBook(file: string, book: AddressBook): Promise<void> {
  const addrs = book.list().map((entry) => ({
    addr: toNetAddress(entry.address),
    src: toNetAddress(entry.source),
    buckets: [entry.bucket],
    attempts: entry.attempts,
    bucket_type: entry.isOld ? BucketType.old : BucketType.new,
    last_attempt: writeTime(entry.lastAttemptMs),
    last_success: writeTime(entry.lastSuccessMs),
    last_ban_time: NEVER,
  }));
  const text = JSON.stringify({ version: FORMAT_VERSION, key: book.key, addrs }, null, '\t');
  const draft = `${file}.tmp`;
  await fs.mkdir(path.dirname(file), { recursive: true });
  await fs.writeFile(draft, `${text}\n`, { flush: true });
  await fs.rename(draft, file);
}
