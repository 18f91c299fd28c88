import { createHmac } from 'node:crypto';
import type { PeerId } from '@encke/messages';
import { MAX_PORT, type PeerAddress } from './address.ts';
import { isHostIp, isRoutable, networkGroup } from './routability.ts';

/** The counts of buckets are CometBFT's, so that it can load our file. */
const BUCKETS = { heard: 256, tried: 64 };
const BUCKETS_PER_GROUP = { heard: 8, tried: 4 };
const BUCKET_ENTRIES = 64;
const MAX_ATTEMPTS = 16;
const FIRST_RETRY_MS = 5000;
const MAX_RETRY_MS = 3_600_000;
const BAN_MS = 86_400_000;
const MAX_BANS = 1000;

export interface Entry {
  address: PeerAddress;
  /** Who told us, at the IP address that it was connected from. */
  source: PeerAddress;
  /** True once a dial has reached the node there. */
  tried: boolean;
  /** The dials that failed since the last that worked. */
  attempts: number;
  lastAttemptMs?: number;
  lastSuccessMs?: number;
}

interface Filed extends Entry {
  bucket: number;
}

export interface BookContent {
  /** A secret that keeps peers from aiming at buckets. */
  key: string;
  entries: Entry[];
}

export interface BookRules {
  /** Keep only addresses on the public internet. */
  strict: boolean;
  /** Ids whose addresses are neither kept nor passed on. */
  isSecret(id: PeerId): boolean;
  random(): number;
}

/**
 * The addresses of nodes, in buckets of bounded size. What sources in one network group tell us reaches 8 buckets of
 * 256, and picks go by bucket, so a flood neither pushes out nor outweighs the rest. Addresses that we have reached
 * are in other buckets, which hearsay doesn't touch.
 */
export class AddressBook {
  /** Goes up with each change that is worth saving. */
  revision = 0;
  readonly key: string;
  private readonly entries = new Map<PeerId, Filed>();
  private readonly buckets = { heard: new Map<number, Set<Entry>>(), tried: new Map<number, Set<Entry>>() };
  private readonly bannedUntilMs = new Map<PeerId, number>();

  constructor(
    content: BookContent,
    private readonly rules: BookRules,
  ) {
    this.key = content.key;
    for (const entry of content.entries) if (this.accepts(entry.address)) this.put(entry);
  }

  get size(): number {
    return this.entries.size;
  }

  list(): Filed[] {
    return [...this.entries.values()].filter(({ address }) => !this.rules.isSecret(address.id));
  }

  add(address: PeerAddress, source: PeerAddress, nowMs: number): void {
    if (!this.accepts(address) || this.isBanned(address.id, nowMs)) return;
    const known = this.entries.get(address.id);
    if (known) {
      // A node has the last word on where it is, unless we reach it elsewhere. Others may only correct dead hearsay.
      const failing = known.attempts > 0;
      const yields = source.id === address.id ? failing || !known.tried : failing && !known.tried;
      if (!yields || isSamePlace(known.address, address)) return;
    }
    this.put({ address, source, tried: false, attempts: 0 });
  }

  markReached(address: PeerAddress, nowMs: number): void {
    if (!this.accepts(address) || this.isBanned(address.id, nowMs)) return;
    const source = this.entries.get(address.id)?.source ?? address;
    this.put({ address, source, tried: true, attempts: 0, lastAttemptMs: nowMs, lastSuccessMs: nowMs });
  }

  markFailed(address: PeerAddress, nowMs: number): void {
    const entry = this.entries.get(address.id);
    if (!entry || !isSamePlace(entry.address, address)) return;
    entry.lastAttemptMs = nowMs;
    this.revision++;
    if (++entry.attempts >= MAX_ATTEMPTS) this.remove(address.id);
  }

  /** Forgets a node, and for a day ignores what is said of it. */
  ban(id: PeerId, nowMs: number): void {
    this.remove(id);
    this.bannedUntilMs.set(id, nowMs + BAN_MS);
    if (this.bannedUntilMs.size > MAX_BANS) this.bannedUntilMs.delete(this.bannedUntilMs.keys().next().value!);
  }

  /** Random addresses to tell a peer. */
  share(count: number): PeerAddress[] {
    return this.sample(count, (entry) => entry.attempts < MAX_ATTEMPTS / 2);
  }

  /** Random addresses whose back-off has run out. */
  pick(count: number, nowMs: number, wanted: (entry: Entry) => boolean): PeerAddress[] {
    return this.sample(count, (entry) => {
      const waitMs = entry.attempts === 0 ? 0 : Math.min(FIRST_RETRY_MS * 2 ** entry.attempts, MAX_RETRY_MS);
      // The distance counts either way, since the clock may have been set back.
      return Math.abs(nowMs - (entry.lastAttemptMs ?? -Infinity)) >= waitMs && wanted(entry);
    });
  }

  private bucketOf({ address, source, tried }: Entry): number {
    const table = tried ? 'tried' : 'heard';
    const spread = this.hash(address.id) % BUCKETS_PER_GROUP[table];
    return this.hash(`${networkGroup((tried ? address : source).host)} ${spread}`) % BUCKETS[table];
  }

  /** Draws a table, then a bucket in it, then an entry in that. */
  private sample(count: number, eligible: (entry: Entry) => boolean): PeerAddress[] {
    const usable = (entry: Entry) => eligible(entry) && !this.rules.isSecret(entry.address.id);
    const tables = Object.values(this.buckets).map((table) =>
      [...table.values()].map((bucket) => [...bucket].filter(usable)).filter((bucket) => bucket.length > 0),
    );
    const draw = (list: unknown[]) => Math.floor(this.rules.random() * list.length);
    const addresses: PeerAddress[] = [];
    while (addresses.length < count) {
      const stocked = tables.filter((table) => table.length > 0);
      const table = stocked[draw(stocked)];
      if (!table) break;
      const index = draw(table);
      const bucket = table[index]!;
      addresses.push(bucket.splice(draw(bucket), 1)[0]!.address);
      if (bucket.length === 0) table.splice(index, 1);
    }
    return addresses;
  }

  private accepts({ id, host, port }: PeerAddress): boolean {
    const reachable = this.rules.strict ? isRoutable(host) : isHostIp(host);
    return reachable && port > 0 && port <= MAX_PORT && !this.rules.isSecret(id);
  }

  private isBanned(id: PeerId, nowMs: number): boolean {
    return (this.bannedUntilMs.get(id) ?? 0) > nowMs;
  }

  private put(entry: Entry): void {
    this.remove(entry.address.id);
    const filed = { ...entry, bucket: this.bucketOf(entry) };
    const bucket = this.bucketFor(filed);
    if (bucket.size >= BUCKET_ENTRIES) this.remove(victimIn([...bucket], entry).address.id);
    bucket.add(filed);
    this.entries.set(entry.address.id, filed);
    this.revision++;
  }

  private remove(id: PeerId): void {
    const entry = this.entries.get(id);
    if (!entry) return;
    this.bucketFor(entry).delete(entry);
    this.entries.delete(id);
    this.revision++;
  }

  private bucketFor(entry: Filed): Set<Entry> {
    const table = this.buckets[entry.tried ? 'tried' : 'heard'];
    const bucket = table.get(entry.bucket) ?? new Set();
    table.set(entry.bucket, bucket);
    return bucket;
  }

  private hash(text: string): number {
    return createHmac('sha256', this.key).update(text).digest().readUInt32BE();
  }
}

const isSamePlace = (a: PeerAddress, b: PeerAddress) => a.host === b.host && a.port === b.port;

/** An entry that fails, else the oldest from the newcomer's own group of sources, else the oldest. */
function victimIn(bucket: Entry[], newcomer: Entry): Entry {
  const group = networkGroup(newcomer.source.host);
  return (
    bucket.find((entry) => entry.attempts > 0) ??
    bucket.find((entry) => networkGroup(entry.source.host) === group) ??
    bucket[0]!
  );
}
