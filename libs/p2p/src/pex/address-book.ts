import { createHmac } from 'node:crypto';
import type { PeerId } from '@encke/messages';
import { MAX_PORT, type PeerAddress } from '../address.ts';
import { isHostIp, isRoutable, networkGroup } from './routability.ts';

/** The counts of buckets are CometBFT's, so that it can load our file. */
const BUCKETS = { new: 256, old: 64 };
const BUCKETS_PER_GROUP = { new: 8, old: 4 };
const BUCKET_ENTRIES = 64;
const MAX_ATTEMPTS = 16;
const FIRST_RETRY_MS = 5000;
const MAX_RETRY_MS = 3_600_000;
const BAN_MS = 86_400_000;
const MAX_BANS = 1000;

export interface KnownAddress {
  address: PeerAddress;
  /** The peer that told us of it, with the IP address of that peer's socket. */
  source: PeerAddress;
  /** As in CometBFT, an address is new until a dial has reached the node there, and old after that. */
  isOld: boolean;
  /** The dials that failed since the last that worked. */
  attempts: number;
  lastAttemptMs?: number;
  lastSuccessMs?: number;
}

interface BucketedAddress extends KnownAddress {
  bucket: number;
}

export interface AddressBookContent {
  /** A secret in the hash that picks a bucket, so that peers can't choose which bucket an address lands in. */
  key: string;
  entries: KnownAddress[];
}

export interface AddressBookRules {
  /** Keep only addresses on the public internet. */
  strict: boolean;
  /** Ids whose addresses are neither kept nor passed on. */
  isPrivate(id: PeerId): boolean;
  random(): number;
}

/**
 * The addresses of nodes, in buckets of bounded size. What sources in one network group tell us reaches 8 buckets of
 * 256, and picks go by bucket, so a flood neither pushes out nor outweighs the rest. Addresses that we have reached
 * are in the old buckets, to which peers can add nothing.
 */
export class AddressBook {
  /** Goes up with each change that is worth saving. */
  revision = 0;
  readonly key: string;
  private readonly entries = new Map<PeerId, BucketedAddress>();
  private readonly buckets = { new: new Map<number, Set<KnownAddress>>(), old: new Map<number, Set<KnownAddress>>() };
  private readonly bannedUntilMs = new Map<PeerId, number>();

  constructor(
    content: AddressBookContent,
    private readonly rules: AddressBookRules,
  ) {
    this.key = content.key;
    for (const entry of content.entries) if (this.accepts(entry.address)) this.put(entry);
  }

  get size(): number {
    return this.entries.size;
  }

  list(): BucketedAddress[] {
    return [...this.entries.values()].filter(({ address }) => !this.rules.isPrivate(address.id));
  }

  add(address: PeerAddress, source: PeerAddress, nowMs: number): void {
    if (!this.accepts(address) || this.isBanned(address.id, nowMs)) return;
    const known = this.entries.get(address.id);
    if (known) {
      // A node may replace its own address, unless that one is old and works. Others may replace only a new one that fails.
      const failing = known.attempts > 0;
      const mayReplace = source.id === address.id ? failing || !known.isOld : failing && !known.isOld;
      if (!mayReplace || isSameEndpoint(known.address, address)) return;
    }
    this.put({ address, source, isOld: false, attempts: 0 });
  }

  markGood(address: PeerAddress, nowMs: number): void {
    if (!this.accepts(address) || this.isBanned(address.id, nowMs)) return;
    const source = this.entries.get(address.id)?.source ?? address;
    this.put({ address, source, isOld: true, attempts: 0, lastAttemptMs: nowMs, lastSuccessMs: nowMs });
  }

  /** Counts a dial that failed. */
  markAttempt(address: PeerAddress, nowMs: number): void {
    const entry = this.entries.get(address.id);
    if (!entry || !isSameEndpoint(entry.address, address)) return;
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
  pick(count: number, nowMs: number, wanted: (entry: KnownAddress) => boolean): PeerAddress[] {
    return this.sample(count, (entry) => {
      const waitMs = entry.attempts === 0 ? 0 : Math.min(FIRST_RETRY_MS * 2 ** entry.attempts, MAX_RETRY_MS);
      // The distance counts either way, since the clock may have been set back.
      return Math.abs(nowMs - (entry.lastAttemptMs ?? -Infinity)) >= waitMs && wanted(entry);
    });
  }

  private bucketOf({ address, source, isOld }: KnownAddress): number {
    const table = isOld ? 'old' : 'new';
    const spread = this.hash(address.id) % BUCKETS_PER_GROUP[table];
    return this.hash(`${networkGroup((isOld ? address : source).host)} ${spread}`) % BUCKETS[table];
  }

  /** Draws a table, then a bucket in it, then an entry in that. */
  private sample(count: number, eligible: (entry: KnownAddress) => boolean): PeerAddress[] {
    const usable = (entry: KnownAddress) => eligible(entry) && !this.rules.isPrivate(entry.address.id);
    const tables = Object.values(this.buckets).map((table) =>
      [...table.values()].map((bucket) => [...bucket].filter(usable)).filter((bucket) => bucket.length > 0),
    );
    const draw = (list: unknown[]) => Math.floor(this.rules.random() * list.length);
    const addresses: PeerAddress[] = [];
    while (addresses.length < count) {
      const nonEmpty = tables.filter((table) => table.length > 0);
      const table = nonEmpty[draw(nonEmpty)];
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
    return reachable && port > 0 && port <= MAX_PORT && !this.rules.isPrivate(id);
  }

  private isBanned(id: PeerId, nowMs: number): boolean {
    return (this.bannedUntilMs.get(id) ?? 0) > nowMs;
  }

  private put(entry: KnownAddress): void {
    this.remove(entry.address.id);
    const bucketed = { ...entry, bucket: this.bucketOf(entry) };
    const bucket = this.bucketFor(bucketed);
    if (bucket.size >= BUCKET_ENTRIES) this.remove(evictionChoice([...bucket], entry).address.id);
    bucket.add(bucketed);
    this.entries.set(entry.address.id, bucketed);
    this.revision++;
  }

  private remove(id: PeerId): void {
    const entry = this.entries.get(id);
    if (!entry) return;
    this.bucketFor(entry).delete(entry);
    this.entries.delete(id);
    this.revision++;
  }

  private bucketFor(entry: BucketedAddress): Set<KnownAddress> {
    const table = this.buckets[entry.isOld ? 'old' : 'new'];
    const bucket = table.get(entry.bucket) ?? new Set();
    table.set(entry.bucket, bucket);
    return bucket;
  }

  private hash(text: string): number {
    return createHmac('sha256', this.key).update(text).digest().readUInt32BE();
  }
}

const isSameEndpoint = (a: PeerAddress, b: PeerAddress) => a.host === b.host && a.port === b.port;

/** A full bucket evicts an address that fails, else the oldest whose source is in the newcomer's group, else the oldest. */
function evictionChoice(bucket: KnownAddress[], newcomer: KnownAddress): KnownAddress {
  const group = networkGroup(newcomer.source.host);
  return (
    bucket.find((entry) => entry.attempts > 0) ??
    bucket.find((entry) => networkGroup(entry.source.host) === group) ??
    bucket[0]!
  );
}
