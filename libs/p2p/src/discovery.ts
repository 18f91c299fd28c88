import type { Config } from '@encke/config';
import type { PeerId } from '@encke/messages';
import type { Logger } from '@encke/telemetry';
import { formatPeerAddress, type PeerAddress } from './address.ts';
import type { AddressBook, Entry } from './address-book.ts';
import { writeAddressBook } from './address-book-file.ts';
import type { Standing } from './admission.ts';
import { PeerExchange } from './peer-exchange.ts';
import { hasLasted, type Peer, type PeerObserver, type Switchboard } from './switchboard.ts';

const ROUND_MS = 30_000;
/** A round comes early once a dial has failed or a peer has gone. */
const EARLY_ROUND_MS = 1000;
const LONELY_ROUND_MS = 5000;
const FIRST_SEED_RETRY_MS = 1000;
const SAVE_GAP_MS = 120_000;

const CRAWL_DIALS = 32;
const RECRAWL_MS = 120_000;
/** A seed hangs up on a peer that neither asks nor answers in this time. */
const SEED_VISIT_MS = 30_000;

export interface DiscoveryParts {
  settings: Pick<Config['p2p'], 'addrBookFile' | 'maxNumOutboundPeers' | 'seedMode'>;
  seeds: PeerAddress[];
  book: AddressBook;
  standing: Standing;
  switchboard: Pick<Switchboard, 'dial' | 'peers'>;
  log: Logger;
  fail(this: void, error: unknown): void;
}

/** Keeps the outbound slots filled from the address book, and the book from peers and seeds. In seed mode it crawls. */
export class Discovery implements PeerObserver {
  private readonly exchange: PeerExchange;
  private readonly dialling = new Set<PeerId>();
  private next?: { atMs: number; timer: NodeJS.Timeout };
  private askedAtMs = performance.now();
  private seedDials = 0;
  private seedDueAtMs = 0;
  private seedTurn: number;
  private saved: { revision: number; atMs: number; done?: Promise<void> };
  private stopped = false;

  constructor(private readonly parts: DiscoveryParts) {
    this.exchange = new PeerExchange(parts.book, parts.standing, parts.settings.seedMode);
    this.saved = { revision: parts.book.revision, atMs: -Infinity };
    this.seedTurn = Math.floor(Math.random() * parts.seeds.length);
    this.planRound(0);
  }

  peerUp(peer: Peer): void {
    this.exchange.peerUp(peer, Date.now());
  }

  peerDown(peer: Peer): void {
    const { book, settings } = this.parts;
    this.exchange.peerDown(peer);
    if (peer.outbound && !settings.seedMode && !hasLasted(peer))
      book.markFailed({ id: peer.id, ...peer.remote }, Date.now());
    this.planRound(EARLY_ROUND_MS);
  }

  receive(peer: Peer, messages: Buffer[]): void {
    if (this.exchange.receive(peer, messages, Date.now()) && !this.parts.settings.seedMode) this.planRound(0);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.next?.timer);
    await this.save();
  }

  private planRound(delayMs: number): void {
    const atMs = performance.now() + delayMs;
    if (this.stopped || (this.next && this.next.atMs <= atMs)) return;
    clearTimeout(this.next?.timer);
    this.next = { atMs, timer: setTimeout(() => this.round(), delayMs) };
  }

  private round(): void {
    const { settings, switchboard } = this.parts;
    const nowMs = performance.now();
    this.next = undefined;
    if (settings.seedMode) this.crawl();
    else this.fillSlots();
    if (nowMs - this.askedAtMs >= ROUND_MS - EARLY_ROUND_MS) {
      this.askedAtMs = nowMs;
      this.exchange.askForMore(Date.now());
    }
    if (nowMs - this.saved.atMs >= SAVE_GAP_MS) void this.save();
    this.planRound(switchboard.peers.size === 0 && !settings.seedMode ? LONELY_ROUND_MS : ROUND_MS);
  }

  private fillSlots(): void {
    const { settings, switchboard } = this.parts;
    const outbound = this.ordinaryPeers().filter((peer) => peer.outbound);
    const free = settings.maxNumOutboundPeers - outbound.length - this.dialling.size;
    if (free <= 0) return;
    // A node without peers keeps a slot for a seed, in case all that its book holds is stale.
    const seedFirst = switchboard.peers.size === 0 && this.dialSeed();
    const picks = this.parts.book.pick(seedFirst ? free - 1 : free, Date.now(), (entry) => this.isCandidate(entry));
    for (const address of picks) this.dial(address);
    if (picks.length === 0 && !seedFirst) this.dialSeed();
  }

  private crawl(): void {
    const nowMs = Date.now();
    for (const peer of this.ordinaryPeers()) if (nowMs - peer.connectedAtMs >= SEED_VISIT_MS) peer.connection.leave();
    const isDue = (entry: Entry) => this.isCandidate(entry) && nowMs - (entry.lastAttemptMs ?? 0) >= RECRAWL_MS;
    for (const address of this.parts.book.pick(CRAWL_DIALS - this.dialling.size, nowMs, isDue)) this.dial(address);
    this.dialSeed();
  }

  /** Dials the next seed, unless one was dialled too recently, and tells whether it did. */
  private dialSeed(): boolean {
    const { seeds } = this.parts;
    const nowMs = performance.now();
    const idle = seeds.filter(({ id }) => this.isIdle(id));
    if (idle.length === 0 || nowMs < this.seedDueAtMs) return false;
    this.seedDueAtMs = nowMs + Math.min(FIRST_SEED_RETRY_MS * 2 ** (this.seedDials++ / seeds.length), ROUND_MS);
    this.dial(idle[this.seedTurn++ % idle.length]!);
    return true;
  }

  private dial(address: PeerAddress): void {
    const { book, switchboard, log, fail } = this.parts;
    this.dialling.add(address.id);
    switchboard
      .dial(address)
      .then((reason) => {
        this.dialling.delete(address.id);
        if (!reason || this.stopped || switchboard.peers.has(address.id)) return;
        const fields = { address: formatPeerAddress(address), reason };
        if (this.isSeed(address.id)) log.info("Can't reach a seed", fields);
        else log.debug("Can't reach an address from the book", fields);
        book.markFailed(address, Date.now());
        this.planRound(EARLY_ROUND_MS);
      })
      .catch(fail);
  }

  private ordinaryPeers(): Peer[] {
    return [...this.parts.switchboard.peers.values()].filter(({ id }) => !this.parts.standing.isWanted(id));
  }

  private isCandidate({ address: { id } }: Entry): boolean {
    return this.isIdle(id) && !this.isSeed(id) && !this.parts.standing.persistent.has(id);
  }

  private isIdle(id: PeerId): boolean {
    return !this.parts.switchboard.peers.has(id) && !this.dialling.has(id);
  }

  private isSeed(id: PeerId): boolean {
    return this.parts.seeds.some((seed) => seed.id === id);
  }

  /** The book can be learned again, so a failure to save it doesn't stop the node. */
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
