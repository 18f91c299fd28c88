import type { Config } from '@encke/config';
import type { PeerId } from '@encke/messages';
import type { Logger } from '@encke/telemetry';
import { formatPeerAddress, type PeerAddress } from '../address.ts';
import type { AddressBook, KnownAddress } from './address-book.ts';
import { writeAddressBook } from './address-book-file.ts';
import type { PeerRoles } from '../switch/admission.ts';
import { PeerExchange } from './peer-exchange.ts';
import { wasStable, type Peer, type PeerObserver } from '../switch/peer.ts';
import type { Switch } from '../switch/switch.ts';

const ENSURE_PEERS_INTERVAL_MS = 30_000;
/** The next run comes this soon once a dial has failed or a peer has gone. */
const EARLY_INTERVAL_MS = 1000;
const NO_PEERS_INTERVAL_MS = 5000;
const FIRST_SEED_RETRY_MS = 1000;
const SAVE_GAP_MS = 120_000;

const CRAWL_DIALS = 32;
const RECRAWL_MS = 120_000;
/** A seed hangs up on a peer that neither asks nor answers in this time. */
const SEED_DISCONNECT_MS = 30_000;

export interface PexReactorParts {
  settings: Pick<Config['p2p'], 'addrBookFile' | 'maxNumOutboundPeers' | 'seedMode'>;
  seeds: PeerAddress[];
  book: AddressBook;
  peerRoles: PeerRoles;
  peerSwitch: Pick<Switch, 'dial' | 'peers'>;
  log: Logger;
  fail(this: void, error: unknown): void;
}

/** Dials addresses from the book until the outbound slots are full, and saves the book. In seed mode it crawls. */
export class PexReactor implements PeerObserver {
  private readonly exchange: PeerExchange;
  private readonly dialling = new Set<PeerId>();
  private next?: { atMs: number; timer: NodeJS.Timeout };
  private askedAtMs = performance.now();
  private seedDials = 0;
  private seedDueAtMs = 0;
  private seedTurn: number;
  private saved: { revision: number; atMs: number; done?: Promise<void> };
  private stopped = false;

  constructor(private readonly parts: PexReactorParts) {
    this.exchange = new PeerExchange(parts.book, parts.peerRoles, parts.settings.seedMode);
    this.saved = { revision: parts.book.revision, atMs: -Infinity };
    this.seedTurn = Math.floor(Math.random() * parts.seeds.length);
    this.schedule(0);
  }

  peerUp(peer: Peer): void {
    this.exchange.peerUp(peer, Date.now());
  }

  peerDown(peer: Peer): void {
    const { book, settings } = this.parts;
    this.exchange.peerDown(peer);
    if (peer.outbound && !settings.seedMode && !wasStable(peer))
      book.markAttempt({ id: peer.id, ...peer.remote }, Date.now());
    this.schedule(EARLY_INTERVAL_MS);
  }

  receive(peer: Peer, messages: Buffer[]): void {
    if (this.exchange.receive(peer, messages, Date.now()) && !this.parts.settings.seedMode) this.schedule(0);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.next?.timer);
    await this.save();
  }

  private schedule(delayMs: number): void {
    const atMs = performance.now() + delayMs;
    if (this.stopped || (this.next && this.next.atMs <= atMs)) return;
    clearTimeout(this.next?.timer);
    this.next = { atMs, timer: setTimeout(() => this.run(), delayMs) };
  }

  private run(): void {
    const { settings, peerSwitch } = this.parts;
    const nowMs = performance.now();
    this.next = undefined;
    if (settings.seedMode) this.crawl();
    else this.ensurePeers();
    if (nowMs - this.askedAtMs >= ENSURE_PEERS_INTERVAL_MS - EARLY_INTERVAL_MS) {
      this.askedAtMs = nowMs;
      this.exchange.askForMore(Date.now());
    }
    if (nowMs - this.saved.atMs >= SAVE_GAP_MS) void this.save();
    this.schedule(peerSwitch.peers.size === 0 && !settings.seedMode ? NO_PEERS_INTERVAL_MS : ENSURE_PEERS_INTERVAL_MS);
  }

  private ensurePeers(): void {
    const { settings, peerSwitch } = this.parts;
    const outbound = this.ordinaryPeers().filter((peer) => peer.outbound);
    const free = settings.maxNumOutboundPeers - outbound.length - this.dialling.size;
    if (free <= 0) return;
    // A node without peers keeps a slot for a seed, in case all that its book holds is stale.
    const seedFirst = peerSwitch.peers.size === 0 && this.dialSeed();
    const picks = this.parts.book.pick(seedFirst ? free - 1 : free, Date.now(), (entry) => this.isDialable(entry));
    for (const address of picks) this.dial(address);
    if (picks.length === 0 && !seedFirst) this.dialSeed();
  }

  private crawl(): void {
    const nowMs = Date.now();
    for (const peer of this.ordinaryPeers())
      if (nowMs - peer.connectedAtMs >= SEED_DISCONNECT_MS) peer.connection.flushStop();
    const isDue = (entry: KnownAddress) => this.isDialable(entry) && nowMs - (entry.lastAttemptMs ?? 0) >= RECRAWL_MS;
    for (const address of this.parts.book.pick(CRAWL_DIALS - this.dialling.size, nowMs, isDue)) this.dial(address);
    this.dialSeed();
  }

  /** Dials the next seed, unless one was dialled too recently, and tells whether it did. */
  private dialSeed(): boolean {
    const { seeds } = this.parts;
    const nowMs = performance.now();
    const idle = seeds.filter(({ id }) => this.isIdle(id));
    if (idle.length === 0 || nowMs < this.seedDueAtMs) return false;
    this.seedDueAtMs =
      nowMs + Math.min(FIRST_SEED_RETRY_MS * 2 ** (this.seedDials++ / seeds.length), ENSURE_PEERS_INTERVAL_MS);
    this.dial(idle[this.seedTurn++ % idle.length]!);
    return true;
  }

  private dial(address: PeerAddress): void {
    const { book, peerSwitch, log, fail } = this.parts;
    this.dialling.add(address.id);
    peerSwitch
      .dial(address)
      .then((reason) => {
        this.dialling.delete(address.id);
        if (!reason || this.stopped || peerSwitch.peers.has(address.id)) return;
        const fields = { address: formatPeerAddress(address), reason };
        if (this.isSeed(address.id)) log.info("Can't reach a seed", fields);
        else log.debug("Can't reach an address from the book", fields);
        book.markAttempt(address, Date.now());
        this.schedule(EARLY_INTERVAL_MS);
      })
      .catch(fail);
  }

  private ordinaryPeers(): Peer[] {
    return [...this.parts.peerSwitch.peers.values()].filter(({ id }) => !this.parts.peerRoles.isExempt(id));
  }

  private isDialable({ address: { id } }: KnownAddress): boolean {
    return this.isIdle(id) && !this.isSeed(id) && !this.parts.peerRoles.persistent.has(id);
  }

  private isIdle(id: PeerId): boolean {
    return !this.parts.peerSwitch.peers.has(id) && !this.dialling.has(id);
  }

  private isSeed(id: PeerId): boolean {
    return this.parts.seeds.some((seed) => seed.id === id);
  }

  /** Saves run one after another, off the thread. The book can be learned again, so a failure doesn't stop the node. */
  private async save(): Promise<void> {
    const { book, settings, log } = this.parts;
    const { revision, done: earlier } = this.saved;
    if (revision === book.revision) return earlier;
    const done = Promise.resolve(earlier)
      .then(() => writeAddressBook(settings.addrBookFile, book))
      .catch((error: unknown) => {
        this.saved.revision = -1;
        log.error("Can't save the address book", { file: settings.addrBookFile, error });
      });
    this.saved = { revision: book.revision, atMs: performance.now(), done };
    return done;
  }
}
