import {
  type ChainState,
  ensure,
  extensionsEnabled,
  findValidator,
  isBadData,
  nextHeight,
  totalPower,
} from '@encke/chain';
import { addressOf } from '@encke/crypto';
import { Channel, type PeerId } from '@encke/messages';
import { blocksync, type PublicKey } from '@encke/proto';
import { BlockPool } from './block-pool.ts';
import { BlockRequester } from './block-requester.ts';
import { extendedCommit, BlockServer } from './block-server.ts';
import {
  type BlocksyncChain,
  type BlocksyncEffect,
  type BlocksyncInput,
  type BlocksyncEmit,
  send,
} from './protocol.ts';
import { SyncPeer } from './sync-peer.ts';
import { TipSearch } from './tip-search.ts';

const SYNC_WINDOW_BLOCKS = 256;
/** While consensus runs, a claim to be this far ahead makes the node fetch that many blocks to see if it is true. */
const FAR_BEHIND_BLOCKS = 10;
/** The protocol has no way to announce a new height, so peers are asked for theirs at each tick. */
const SYNCING_TICK_MS = 1000;
const IDLE_TICK_MS = 5000;
/**
 * This many blocks below a peer's claimed height, that peer is asked for its status again, so that the switch to
 * consensus uses a fresh one.
 */
const STATUS_REFRESH_BLOCKS = 4;
const REPORT_MS = 5000;

/**
 * Block sync's pure core. It serves blocks at all times, and takes turns with consensus at extending the chain. It is
 * `waiting` until it is started, `syncing` until it has caught up, `inConsensus` while consensus runs, and `pausing` on
 * the way back to `syncing`.
 */
export class Blocksync {
  private phase: 'waiting' | 'syncing' | 'inConsensus' | 'pausing' = 'waiting';
  private effects: BlocksyncEffect[] = [];
  private readonly emit: BlocksyncEmit = (effect) => void this.effects.push(effect);
  private readonly pool = new BlockPool(this.emit);
  private readonly requester = new BlockRequester(this.pool, this.emit);
  private readonly syncPeers = this.requester.syncPeers;
  private readonly server: BlockServer;
  private state: ChainState;
  private validatorKey?: PublicKey;
  private tipSearch?: TipSearch;
  private executing = false;
  private ticking = false;
  /** Once set, a new peer's claimed height no longer delays consensus, or a liar could do so by reconnecting. */
  private wasCaughtUp = false;
  private reported = { height: 0, atMs: 0 };

  constructor(private readonly chain: BlocksyncChain) {
    this.server = new BlockServer(chain, this.emit);
    this.state = chain.state();
  }

  handle(input: BlocksyncInput, nowMs: number): BlocksyncEffect[] {
    this.apply(input, nowMs);
    if (this.phase === 'syncing') this.sync(nowMs);
    else if (this.phase === 'inConsensus') this.checkFarBehind(nowMs);
    const { effects } = this;
    this.effects = [];
    return effects;
  }

  progress(): { syncing: boolean; targetHeight: number } {
    const claims = Array.from(this.syncPeers.values(), ({ status }) => status?.height ?? 0);
    return { syncing: this.phase === 'syncing' || this.phase === 'pausing', targetHeight: Math.max(0, ...claims) };
  }

  private apply(input: BlocksyncInput, nowMs: number): void {
    switch (input.kind) {
      case 'peerUp':
        if (!input.channels.includes(Channel.blocksync)) return;
        this.syncPeers.set(input.peer, new SyncPeer(input.peer, this.wasCaughtUp ? 'unreliable' : 'untried'));
        if (!this.ticking) this.setTimer();
        return this.server.addPeer(input.peer);
      case 'peerDown':
        return this.removePeer(input.peer);
      case 'received':
        for (const message of input.messages) this.receive(input.peer, message, nowMs);
        return;
      case 'drained':
        return this.server.drained(input.peer);
      case 'start':
        this.phase = 'syncing';
        this.validatorKey = input.validatorKey;
        this.setState(input.state);
        this.reported = { height: nextHeight(input.state) - 1, atMs: nowMs };
        return this.tick(nowMs);
      case 'searchTip':
        this.tipSearch = new TipSearch(input.persistentPeers, nowMs);
        return;
      case 'validatorKey':
        this.validatorKey = input.validatorKey;
        return;
      case 'verified':
        return this.pool.verified(input.ticket, input.valid);
      case 'committed':
        this.executing = false;
        this.tipSearch?.noteBlock(this.syncPeers, input.state.lastBlockHeight, nowMs);
        return this.setState(input.state);
      case 'tick':
        return this.tick(nowMs);
    }
  }

  private receive(peer: PeerId, bytes: Buffer, nowMs: number): void {
    const syncPeer = this.syncPeers.get(peer);
    if (!syncPeer) return;
    try {
      const { kind, value } = blocksync.Message.decode(bytes);
      if (kind === 'statusRequest') this.server.requestStatus(peer);
      else if (kind === 'blockRequest') this.server.requestBlock(peer, value.height);
      else if (kind === 'statusResponse') syncPeer.onStatus(value);
      else if (kind === 'noBlockResponse') syncPeer.onNoBlock(value.height, nowMs);
      else {
        const wasAsked = this.requester.receive(syncPeer, value, bytes.length, nextHeight(this.state));
        ensure(wasAsked || this.phase === 'inConsensus', 'it sent a block that was not asked for');
      }
    } catch (error) {
      if (!isBadData(error)) throw error;
      this.drop(peer, error.message);
    }
  }

  private sync(nowMs: number): void {
    const verdict = this.nextDecidedBlock();
    if (verdict && !this.executing) {
      const { peer, blockId, bytes, seenCommit } = verdict;
      const syncPeer = this.syncPeers.get(peer);
      if (syncPeer) syncPeer.reputation = 'proven';
      this.executing = true;
      this.emit({ kind: 'commitBlock', blockId, bytes, seenCommit });
      this.askStatus(({ status }) => status?.height === seenCommit.height + STATUS_REFRESH_BLOCKS);
    }
    if (this.executing || !this.hasCaughtUp(nowMs)) {
      return this.requester.request(nextHeight(this.state), SYNC_WINDOW_BLOCKS, nowMs);
    }
    this.phase = 'inConsensus';
    this.tipSearch = undefined;
    this.wasCaughtUp = true;
    this.pool.discard(() => true);
    this.emit({ kind: 'startConsensus', height: this.state.lastBlockHeight });
  }

  private hasCaughtUp(nowMs: number): boolean {
    const next = nextHeight(this.state);
    if (this.tipSearch?.isOver(this.syncPeers, next, nowMs) === false) return false;
    const syncPeers = [...this.syncPeers.values()];
    // A peer's last block comes without a commit to prove it, so that one is left to consensus.
    const matchesSomePeer = syncPeers.some(({ status }) => status && status.height <= next);
    this.wasCaughtUp ||= matchesSomePeer;
    const ahead = syncPeers.filter(
      (syncPeer) => syncPeer.has(next) && syncPeer.has(next + 1) && syncPeer.isResponsive(nowMs),
    );
    // The chain can't go on without a third of the power, so such a validator waits for nothing but proven blocks.
    const done = this.holdsOneThird()
      ? ahead.every(({ reputation }) => reputation !== 'proven')
      : matchesSomePeer && ahead.every(({ reputation }) => reputation === 'unreliable');
    return done && this.hasLastExtensionsIfNeeded();
  }

  private holdsOneThird(): boolean {
    const { validators } = this.state;
    const own = this.validatorKey && findValidator(validators, addressOf(this.validatorKey));
    return own !== undefined && 3n * own.votingPower >= totalPower(validators);
  }

  /** A proposer needs the last block's vote extensions, which a node that was just restored from a snapshot lacks. */
  private hasLastExtensionsIfNeeded(): boolean {
    const { params, lastBlockHeight } = this.state;
    return !extensionsEnabled(params, lastBlockHeight) || extendedCommit(this.chain, lastBlockHeight) !== undefined;
  }

  /** Pauses consensus only once verified commits show that its height and the next are both decided already. */
  private checkFarBehind(nowMs: number): void {
    const { targetHeight } = this.progress();
    if (targetHeight <= this.chain.range().height + FAR_BEHIND_BLOCKS) return this.pool.discard(() => true);
    this.setState(this.chain.state());
    if (this.nextDecidedBlock() && this.pool.verdict(this.state, 1)?.kind === 'decided') {
      this.phase = 'pausing';
      for (const syncPeer of this.syncPeers.values()) syncPeer.reputation = 'unreliable';
      this.emit({ kind: 'pauseConsensus', height: this.state.lastBlockHeight, targetHeight });
    } else if (targetHeight >= nextHeight(this.state) + FAR_BEHIND_BLOCKS) {
      this.requester.request(nextHeight(this.state), FAR_BEHIND_BLOCKS, nowMs);
    }
  }

  /** Drops whoever lied about the next blocks, and returns the next one if it is proven. */
  private nextDecidedBlock() {
    for (;;) {
      this.pool.verifyAhead(this.state);
      const verdicts = [this.pool.verdict(this.state), this.pool.verdict(this.state, 1)];
      const fault = verdicts.find((verdict) => verdict?.kind === 'faulty');
      if (!fault) return verdicts[0]?.kind === 'decided' ? verdicts[0] : undefined;
      this.drop(fault.peer, fault.reason);
    }
  }

  private setState(state: ChainState): void {
    this.state = state;
    this.pool.discard(({ header }) => header.height <= state.lastBlockHeight);
  }

  private tick(nowMs: number): void {
    for (const syncPeer of this.syncPeers.values()) {
      if (syncPeer.overdueMs(nowMs) >= 0) syncPeer.reputation = 'unreliable';
      if (syncPeer.hasTimedOut(nowMs)) this.drop(syncPeer.id, 'it never sent a block that it claims to have');
    }
    this.askStatus(() => true);
    this.ticking = false;
    if (this.syncPeers.size > 0 || this.phase === 'syncing') this.setTimer();
    if (this.phase !== 'syncing') return;
    if (!this.validatorKey) this.emit({ kind: 'askValidatorKey' });
    if (nowMs - this.reported.atMs < REPORT_MS) return;
    const height = nextHeight(this.state) - 1;
    const blocksPerSecond = (1000 * (height - this.reported.height)) / (nowMs - this.reported.atMs);
    const { targetHeight } = this.progress();
    this.emit({ kind: 'progress', height, targetHeight, blocksPerSecond, peers: this.syncPeers.size });
    this.reported = { height, atMs: nowMs };
  }

  private askStatus(wanted: (syncPeer: SyncPeer) => boolean): void {
    const peers = [...this.syncPeers.values()].filter(wanted).map(({ id }) => id);
    if (peers.length > 0) this.emit(send(peers, [{ kind: 'statusRequest', value: {} }]));
  }

  private setTimer(): void {
    this.ticking = true;
    this.emit({ kind: 'timer', delayMs: this.phase === 'syncing' ? SYNCING_TICK_MS : IDLE_TICK_MS });
  }

  private drop(peer: PeerId, reason: string): void {
    this.removePeer(peer);
    this.pool.discardFrom(peer);
    this.emit({ kind: 'drop', peer, reason });
  }

  private removePeer(peer: PeerId): void {
    this.syncPeers.delete(peer);
    this.server.removePeer(peer);
  }
}
