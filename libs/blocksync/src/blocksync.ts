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
import { Backlog } from './backlog.ts';
import { Fetcher } from './fetcher.ts';
import type { BlocksyncChain, BlocksyncEffect, BlocksyncInput, Emit } from './protocol.ts';
import { extendedCommit, Server } from './server.ts';
import { Source } from './source.ts';
import { TipSearch } from './tip-search.ts';
import { send } from './wire.ts';

const SYNC_WINDOW_BLOCKS = 256;
/** While consensus runs, a claim to be this far ahead makes the node fetch that many blocks to see if it is true. */
const FAR_BEHIND_BLOCKS = 10;
/** The protocol has no way to announce a new height, so peers are asked for theirs at each tick. */
const SYNCING_TICK_MS = 1000;
const RESTING_TICK_MS = 5000;
/** A peer is also asked this close to its claim, so that the switch to consensus rests on a fresh one. */
const LAST_BLOCKS = 4;
const REPORT_MS = 5000;

/**
 * Block sync's pure core. It serves blocks at all times, and passes the chain to and from consensus:
 * `waiting` until it is started, `syncing` until it has caught up, `following` while consensus runs, and `pausing`
 * on the way back to `syncing`.
 */
export class Blocksync {
  private phase: 'waiting' | 'syncing' | 'following' | 'pausing' = 'waiting';
  private effects: BlocksyncEffect[] = [];
  private readonly emit: Emit = (effect) => void this.effects.push(effect);
  private readonly backlog = new Backlog(this.emit);
  private readonly fetcher = new Fetcher(this.backlog, this.emit);
  private readonly sources = this.fetcher.sources;
  private readonly server: Server;
  private state: ChainState;
  private validatorKey?: PublicKey;
  private tipSearch?: TipSearch;
  private executing = false;
  private ticking = false;
  /** Once some peer is level with us, a newcomer's bare claim holds nothing up, or a liar could reconnect for ever. */
  private wasLevel = false;
  private reported = { height: 0, atMs: 0 };

  constructor(private readonly chain: BlocksyncChain) {
    this.server = new Server(chain, this.emit);
    this.state = chain.state();
  }

  handle(input: BlocksyncInput, nowMs: number): BlocksyncEffect[] {
    this.apply(input, nowMs);
    if (this.phase === 'syncing') this.sync(nowMs);
    else if (this.phase === 'following') this.follow(nowMs);
    const { effects } = this;
    this.effects = [];
    return effects;
  }

  progress(): { syncing: boolean; targetHeight: number } {
    const claims = Array.from(this.sources.values(), ({ status }) => status?.height ?? 0);
    return { syncing: this.phase === 'syncing' || this.phase === 'pausing', targetHeight: Math.max(0, ...claims) };
  }

  private apply(input: BlocksyncInput, nowMs: number): void {
    switch (input.kind) {
      case 'peerUp':
        if (!input.channels.includes(Channel.blocksync)) return;
        this.sources.set(input.peer, new Source(input.peer, this.wasLevel ? 'doubted' : 'untried'));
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
        this.adopt(input.state);
        this.reported = { height: nextHeight(input.state) - 1, atMs: nowMs };
        return this.tick(nowMs);
      case 'searchTip':
        this.tipSearch = new TipSearch(input.persistentPeers, nowMs);
        return;
      case 'validatorKey':
        this.validatorKey = input.validatorKey;
        return;
      case 'verified':
        return this.backlog.verified(input.ticket, input.valid);
      case 'committed':
        this.executing = false;
        this.tipSearch?.noteBlock(this.sources, input.state.lastBlockHeight, nowMs);
        return this.adopt(input.state);
      case 'tick':
        return this.tick(nowMs);
    }
  }

  private receive(peer: PeerId, bytes: Buffer, nowMs: number): void {
    const source = this.sources.get(peer);
    if (!source) return;
    try {
      const { kind, value } = blocksync.Message.decode(bytes);
      if (kind === 'statusRequest') this.server.requestStatus(peer);
      else if (kind === 'blockRequest') this.server.requestBlock(peer, value.height);
      else if (kind === 'statusResponse') source.hearStatus(value);
      else if (kind === 'noBlockResponse') source.hearNoBlock(value.height, nowMs);
      else {
        const wasAsked = this.fetcher.receive(source, value, bytes.length, nextHeight(this.state));
        ensure(wasAsked || this.phase === 'following', 'it sent a block that was not asked for');
      }
    } catch (error) {
      if (!isBadData(error)) throw error;
      this.drop(peer, error.message);
    }
  }

  private sync(nowMs: number): void {
    const verdict = this.judgeNext();
    if (verdict && !this.executing) {
      const { peer, blockId, bytes, seenCommit } = verdict;
      const source = this.sources.get(peer);
      if (source) source.standing = 'proven';
      this.executing = true;
      this.emit({ kind: 'commitBlock', blockId, bytes, seenCommit });
      this.askStatus(({ status }) => status?.height === seenCommit.height + LAST_BLOCKS);
    }
    if (this.executing || !this.hasCaughtUp(nowMs)) {
      return this.fetcher.request(nextHeight(this.state), SYNC_WINDOW_BLOCKS, nowMs);
    }
    this.phase = 'following';
    this.tipSearch = undefined;
    this.wasLevel = true;
    this.backlog.discard(() => true);
    this.emit({ kind: 'startConsensus', height: this.state.lastBlockHeight });
  }

  private hasCaughtUp(nowMs: number): boolean {
    const next = nextHeight(this.state);
    if (this.tipSearch?.isOver(this.sources, next, nowMs) === false) return false;
    const sources = [...this.sources.values()];
    // A peer's last block comes without a commit to prove it, so that one is left to consensus.
    const someLevel = sources.some(({ status }) => status && status.height <= next);
    this.wasLevel ||= someLevel;
    const ahead = sources.filter((source) => source.has(next) && source.has(next + 1) && source.isResponsive(nowMs));
    // The chain can't go on without a third of the power, so such a validator waits for nothing but proven blocks.
    const done = this.holdsOneThird()
      ? ahead.every(({ standing }) => standing !== 'proven')
      : someLevel && ahead.every(({ standing }) => standing === 'doubted');
    return done && this.hasLastCommit();
  }

  private holdsOneThird(): boolean {
    const { validators } = this.state;
    const own = this.validatorKey && findValidator(validators, addressOf(this.validatorKey));
    return own !== undefined && 3n * own.votingPower >= totalPower(validators);
  }

  /** A proposer needs the last block's vote extensions, which a node that was just restored from a snapshot lacks. */
  private hasLastCommit(): boolean {
    const { params, lastBlockHeight } = this.state;
    return !extensionsEnabled(params, lastBlockHeight) || extendedCommit(this.chain, lastBlockHeight) !== undefined;
  }

  /** Takes the chain back from consensus only on proof that its height and the next are both decided already. */
  private follow(nowMs: number): void {
    const { targetHeight } = this.progress();
    if (targetHeight <= this.chain.range().height + FAR_BEHIND_BLOCKS) return this.backlog.discard(() => true);
    this.adopt(this.chain.state());
    if (this.judgeNext() && this.backlog.verdict(this.state, 1)?.kind === 'decided') {
      this.phase = 'pausing';
      for (const source of this.sources.values()) source.standing = 'doubted';
      this.emit({ kind: 'pauseConsensus', height: this.state.lastBlockHeight, targetHeight });
    } else if (targetHeight >= nextHeight(this.state) + FAR_BEHIND_BLOCKS) {
      this.fetcher.request(nextHeight(this.state), FAR_BEHIND_BLOCKS, nowMs);
    }
  }

  /** Drops whoever lied about the next blocks, and returns the next one if it is proven. */
  private judgeNext() {
    for (;;) {
      this.backlog.verifyAhead(this.state);
      const verdicts = [this.backlog.verdict(this.state), this.backlog.verdict(this.state, 1)];
      const fault = verdicts.find((verdict) => verdict?.kind === 'faulty');
      if (!fault) return verdicts[0]?.kind === 'decided' ? verdicts[0] : undefined;
      this.drop(fault.peer, fault.reason);
    }
  }

  private adopt(state: ChainState): void {
    this.state = state;
    this.backlog.discard(({ header }) => header.height <= state.lastBlockHeight);
  }

  private tick(nowMs: number): void {
    for (const source of this.sources.values()) {
      if (source.overdueMs(nowMs) >= 0) source.standing = 'doubted';
      if (source.isAbandoned(nowMs)) this.drop(source.peer, 'it never sent a block that it claims to have');
    }
    this.askStatus(() => true);
    this.ticking = false;
    if (this.sources.size > 0 || this.phase === 'syncing') this.setTimer();
    if (this.phase !== 'syncing') return;
    if (!this.validatorKey) this.emit({ kind: 'askValidatorKey' });
    if (nowMs - this.reported.atMs < REPORT_MS) return;
    const height = nextHeight(this.state) - 1;
    const blocksPerSecond = (1000 * (height - this.reported.height)) / (nowMs - this.reported.atMs);
    const { targetHeight } = this.progress();
    this.emit({ kind: 'progress', height, targetHeight, blocksPerSecond, peers: this.sources.size });
    this.reported = { height, atMs: nowMs };
  }

  private askStatus(wanted: (source: Source) => boolean): void {
    const peers = [...this.sources.values()].filter(wanted).map(({ peer }) => peer);
    if (peers.length > 0) this.emit(send(peers, [{ kind: 'statusRequest', value: {} }]));
  }

  private setTimer(): void {
    this.ticking = true;
    this.emit({ kind: 'timer', delayMs: this.phase === 'syncing' ? SYNCING_TICK_MS : RESTING_TICK_MS });
  }

  private drop(peer: PeerId, reason: string): void {
    this.removePeer(peer);
    this.backlog.discardFrom(peer);
    this.emit({ kind: 'drop', peer, reason });
  }

  private removePeer(peer: PeerId): void {
    this.sources.delete(peer);
    this.server.removePeer(peer);
  }
}
