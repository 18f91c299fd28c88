import { ensure, isBadData } from '@encke/chain';
import { Channel, type PeerId } from '@encke/messages';
import { p2p } from '@encke/proto';
import { parseEndpoint, type PeerAddress } from '../address.ts';
import type { AddressBook } from './address-book.ts';
import { fromNetAddress, toNetAddress } from './address-book-file.ts';
import type { PeerRoles } from '../switch/admission.ts';
import { isHostIp } from './routability.ts';
import type { Peer } from '../switch/peer.ts';

/** CometBFT allows a connection two requests at any time, and bans a peer whose later ones come closer than this. */
const MIN_REQUEST_GAP_MS = 10_000;
const FREE_REQUESTS = 2;
/** We leave a much longer gap, since a slow link can bring two closer together. */
const OUR_REQUEST_GAP_MS = 25_000;
const MAX_ADDRESSES = 250;
const ENOUGH_ADDRESSES = 1000;

const REQUEST = p2p.PexMessage.encode({ kind: 'request', value: {} });

interface PexPeerState {
  peer: Peer;
  askedAtMs: number;
  awaitingAnswer: boolean;
  requests: number;
  requestedAtMs: number;
}

/** Asks peers for addresses and answers them, by CometBFT's rules. It has no timers, and is told the time. */
export class PeerExchange {
  private readonly states = new Map<PeerId, PexPeerState>();

  constructor(
    private readonly book: AddressBook,
    private readonly peerRoles: PeerRoles,
    private readonly seedMode: boolean,
  ) {}

  peerUp(peer: Peer, nowMs: number): void {
    // A node that takes no part in the exchange, such as a validator behind sentries, stays out of the book.
    if (!peer.info.channels.includes(Channel.pex)) return;
    const state = { peer, askedAtMs: -Infinity, awaitingAnswer: false, requests: 0, requestedAtMs: -Infinity };
    this.states.set(peer.id, state);
    if (!peer.outbound) return this.book.add(listenAddressOf(peer), sourceOf(peer), nowMs);
    this.book.markGood(sourceOf(peer), nowMs);
    if (this.seedMode || this.book.size < ENOUGH_ADDRESSES) this.ask(state, nowMs);
  }

  peerDown({ id }: Peer): void {
    this.states.delete(id);
  }

  /** Asks the peer that was asked longest ago, if there is one whom we may ask. */
  askForMore(nowMs: number): void {
    const [state] = [...this.states.values()]
      .filter(({ awaitingAnswer, askedAtMs }) => !awaitingAnswer && nowMs - askedAtMs >= OUR_REQUEST_GAP_MS)
      .sort((a, b) => a.askedAtMs - b.askedAtMs || 0);
    if (state) this.ask(state, nowMs);
  }

  /** Tells whether the messages brought addresses. A peer that breaks a rule is banned, and the error is thrown. */
  receive(peer: Peer, messages: Buffer[], nowMs: number): boolean {
    const state = this.states.get(peer.id);
    let learned = false;
    try {
      ensure(state, 'the peer uses the exchange channel, which it does not list');
      for (const bytes of messages) {
        const message = p2p.PexMessage.decode(bytes);
        if (message.kind === 'request') this.answer(state, nowMs);
        else this.learn(state, message.value.addrs, nowMs);
        learned ||= message.kind === 'addrs';
      }
    } catch (error) {
      if (isBadData(error)) this.book.ban(peer.id, nowMs);
      throw error;
    }
    return learned;
  }

  private ask(state: PexPeerState, nowMs: number): void {
    state.askedAtMs = nowMs;
    state.awaitingAnswer = true;
    state.peer.connection.send(Channel.pex, [REQUEST]);
  }

  private answer(state: PexPeerState, nowMs: number): void {
    const { peer } = state;
    const isSpacedOut = Math.abs(nowMs - state.requestedAtMs) >= MIN_REQUEST_GAP_MS;
    ensure(++state.requests <= FREE_REQUESTS || isSpacedOut, 'the peer asks for addresses too often');
    state.requestedAtMs = nowMs;
    const addrs = this.book.share(MAX_ADDRESSES).map(toNetAddress);
    peer.connection.send(Channel.pex, [p2p.PexMessage.encode({ kind: 'addrs', value: { addrs } })]);
    if (!peer.outbound) this.disconnectIfSeed(peer);
  }

  private learn(state: PexPeerState, addrs: p2p.NetAddress[], nowMs: number): void {
    const { peer } = state;
    ensure(state.awaitingAnswer, 'the peer sends addresses that we did not ask for');
    state.awaitingAnswer = false;
    const addresses = addrs.map(fromNetAddress);
    // The addresses that a private peer knows may be private too.
    if (!this.peerRoles.private.has(peer.id)) for (const each of addresses) this.book.add(each, sourceOf(peer), nowMs);
    if (peer.outbound) this.disconnectIfSeed(peer);
  }

  /** A seed hangs up after one exchange, to keep its slots free for other nodes. */
  private disconnectIfSeed(peer: Peer): void {
    if (this.seedMode && !this.peerRoles.isExempt(peer.id)) peer.connection.flushStop();
  }
}

/** A peer can claim any address, so the book goes by the one that its socket shows. */
const sourceOf = ({ id, remote }: Peer): PeerAddress => ({ id, ...remote });

/** For a peer that gives 0.0.0.0 or a name, its socket's address stands in. */
function listenAddressOf({ id, info, remote }: Peer): PeerAddress {
  const { host, port } = parseEndpoint(info.listenAddr);
  return { id, host: isHostIp(host) ? host : remote.host, port };
}
