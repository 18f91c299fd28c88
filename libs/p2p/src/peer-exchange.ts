import { ensure, isBadData } from '@encke/chain';
import { Channel, type PeerId } from '@encke/messages';
import { p2p } from '@encke/proto';
import { parseEndpoint, type PeerAddress } from './address.ts';
import type { AddressBook } from './address-book.ts';
import { fromNetAddress, toNetAddress } from './address-book-file.ts';
import type { Standing } from './admission.ts';
import { isHostIp } from './routability.ts';
import type { Peer } from './switchboard.ts';

/** CometBFT allows a connection two requests at any time, and bans a peer whose later ones come closer than this. */
const MIN_REQUEST_GAP_MS = 10_000;
const FREE_REQUESTS = 2;
/** Our own requests keep well clear of that, since a slow link can bring two closer together. */
const OUR_REQUEST_GAP_MS = 25_000;
const MAX_ADDRESSES = 250;
const ENOUGH_ADDRESSES = 1000;

const REQUEST = p2p.PexMessage.encode({ kind: 'request', value: {} });

interface Talk {
  peer: Peer;
  askedAtMs: number;
  awaitingAnswer: boolean;
  requests: number;
  requestedAtMs: number;
}

/** Asks peers for addresses and answers them, by CometBFT's rules. It has no timers, and is told the time. */
export class PeerExchange {
  private readonly talks = new Map<PeerId, Talk>();

  constructor(
    private readonly book: AddressBook,
    private readonly standing: Standing,
    private readonly seedMode: boolean,
  ) {}

  peerUp(peer: Peer, nowMs: number): void {
    // A node that takes no part in the exchange, such as a validator behind sentries, isn't made known by us.
    if (!peer.info.channels.includes(Channel.pex)) return;
    const talk = { peer, askedAtMs: -Infinity, awaitingAnswer: false, requests: 0, requestedAtMs: -Infinity };
    this.talks.set(peer.id, talk);
    if (!peer.outbound) return this.book.add(listenAddressOf(peer), sourceOf(peer), nowMs);
    this.book.markReached(sourceOf(peer), nowMs);
    if (this.seedMode || this.book.size < ENOUGH_ADDRESSES) this.ask(talk, nowMs);
  }

  peerDown({ id }: Peer): void {
    this.talks.delete(id);
  }

  /** Asks the peer that was asked longest ago, if there is one whom we may ask. */
  askForMore(nowMs: number): void {
    const [talk] = [...this.talks.values()]
      .filter(({ awaitingAnswer, askedAtMs }) => !awaitingAnswer && nowMs - askedAtMs >= OUR_REQUEST_GAP_MS)
      .sort((a, b) => a.askedAtMs - b.askedAtMs || 0);
    if (talk) this.ask(talk, nowMs);
  }

  /** Tells whether the messages brought addresses. A peer that breaks a rule is banned, and the error is thrown. */
  receive(peer: Peer, messages: Buffer[], nowMs: number): boolean {
    const talk = this.talks.get(peer.id);
    let learned = false;
    try {
      ensure(talk, 'the peer uses the exchange channel, which it does not list');
      for (const bytes of messages) {
        const message = p2p.PexMessage.decode(bytes);
        if (message.kind === 'request') this.answer(talk, nowMs);
        else this.learn(talk, message.value.addrs, nowMs);
        learned ||= message.kind === 'addrs';
      }
    } catch (error) {
      if (isBadData(error)) this.book.ban(peer.id, nowMs);
      throw error;
    }
    return learned;
  }

  private ask(talk: Talk, nowMs: number): void {
    talk.askedAtMs = nowMs;
    talk.awaitingAnswer = true;
    talk.peer.connection.send(Channel.pex, [REQUEST]);
  }

  private answer(talk: Talk, nowMs: number): void {
    const { peer } = talk;
    const patient = Math.abs(nowMs - talk.requestedAtMs) >= MIN_REQUEST_GAP_MS;
    ensure(++talk.requests <= FREE_REQUESTS || patient, 'the peer asks for addresses too often');
    talk.requestedAtMs = nowMs;
    const addrs = this.book.share(MAX_ADDRESSES).map(toNetAddress);
    peer.connection.send(Channel.pex, [p2p.PexMessage.encode({ kind: 'addrs', value: { addrs } })]);
    if (!peer.outbound) this.dismiss(peer);
  }

  private learn(talk: Talk, addrs: p2p.NetAddress[], nowMs: number): void {
    const { peer } = talk;
    ensure(talk.awaitingAnswer, 'the peer sends addresses that we did not ask for');
    talk.awaitingAnswer = false;
    const addresses = addrs.map(fromNetAddress);
    // What a private peer knows may be as private as it is.
    if (!this.standing.private.has(peer.id)) for (const each of addresses) this.book.add(each, sourceOf(peer), nowMs);
    if (peer.outbound) this.dismiss(peer);
  }

  /** A seed keeps its connections free for the next visitor. */
  private dismiss(peer: Peer): void {
    if (this.seedMode && !this.standing.isWanted(peer.id)) peer.connection.leave();
  }
}

/** A peer can claim any address, so the book goes by the one that its socket shows. */
const sourceOf = ({ id, remote }: Peer): PeerAddress => ({ id, ...remote });

/** For a peer that gives 0.0.0.0 or a name, its socket's address stands in. */
function listenAddressOf({ id, info, remote }: Peer): PeerAddress {
  const { host, port } = parseEndpoint(info.listenAddr);
  return { id, host: isHostIp(host) ? host : remote.host, port };
}
