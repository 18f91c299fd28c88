import { SingleFlight, type ThreadReport } from '@encke/actors';
import { addressOf } from '@encke/crypto';
import type { CommittedChain } from '@encke/events';
import type { NodeContext } from '@encke/messages';
import type { DashboardData, HealthVerdict, NodeStatus, SyncStatus, ThreadRow } from './data.ts';
import { RecentBlocks, txPreview } from './recent-blocks.ts';
import { roundStatus, validatorRows } from './round-status.ts';
import { validatorNames } from './validator-names.ts';
import { assessHealth, healthThresholds, type HealthThresholds } from './verdict.ts';

/** An actor that takes longer is reported as not answering. */
const ANSWER_DEADLINE_MS = 1500;
/** However many clients there are, the actors are asked no more often than this. */
const REUSE_MS = 500;
const SHOWN_TXS = 8;
const SHOWN_WAITING_TXS = 3;
const MAX_SHOWN_VALIDATORS = 300;

/** Shares one run of `work` among all who call while it runs, or soon after. */
function throttled<T>(work: () => Promise<T>): () => Promise<T> {
  let last: { result: Promise<T>; staleAtMs: number } | undefined;
  return () => {
    if (last && performance.now() < last.staleAtMs) return last.result;
    const run = { result: work().finally(() => (run.staleAtMs = performance.now() + REUSE_MS)), staleAtMs: Infinity };
    return (last = run).result;
  };
}

function withDeadline<T>(ask: () => Promise<T>): () => Promise<T | undefined> {
  const request = new SingleFlight(ask);
  return async () => (await request.within(ANSWER_DEADLINE_MS)).answer;
}

function actorQueries({ consensus, network, blocksync, statesync, mempool }: NodeContext['actors']) {
  return {
    consensus: withDeadline(() =>
      Promise.all([
        consensus.ask({ kind: 'status' }),
        consensus.ask({ kind: 'view' }),
        consensus.ask({ kind: 'peerHeights' }),
      ]),
    ),
    peers: withDeadline(() => network.ask({ kind: 'peers' })),
    sync: withDeadline(() => Promise.all([blocksync.ask({ kind: 'progress' }), statesync.ask({ kind: 'progress' })])),
    mempool: withDeadline(() => mempool.ask({ kind: 'list', limit: SHOWN_WAITING_TXS })),
  };
}

/** Finds out how the node is doing when a client asks. In between, it only notes the time of each block. */
export class Monitor {
  readonly data = throttled(() => this.collectData());
  private readonly nodeStatus = throttled(() => this.collectStatus());
  private readonly ask: ReturnType<typeof actorQueries>;
  private readonly thresholds: HealthThresholds;
  private readonly recent: RecentBlocks;
  private readonly loads = new Map<string, ThreadReport['load']>();
  private names?: Map<string, string>;
  private progressAtMs = performance.now();
  private hasProgressed = false;
  private appliedChunks = 0;

  constructor(
    private readonly context: NodeContext,
    private readonly chain: CommittedChain,
  ) {
    this.ask = actorQueries(context.actors);
    this.thresholds = healthThresholds(context.settings.consensus);
    this.recent = new RecentBlocks(chain.store);
  }

  noteProgress(): void {
    this.progressAtMs = performance.now();
    this.hasProgressed = true;
  }

  /** The verdict, if it is that consensus has halted. While blocks come, no actor is asked. */
  async halt(): Promise<HealthVerdict | undefined> {
    if (performance.now() - this.progressAtMs < this.thresholds.haltedMs) return undefined;
    const verdict = assessHealth(await this.nodeStatus(), this.thresholds);
    return verdict.state === 'halted' ? verdict : undefined;
  }

  private async collectData(): Promise<DashboardData> {
    const { chain, recent } = this;
    const { settings } = this.context;
    const [nodeStatus, pool] = await Promise.all([this.nodeStatus(), this.ask.mempool()]);
    const validators = nodeStatus.validators.slice(0, MAX_SHOWN_VALIDATORS);
    const waiting = pool?.txs.map((tx) => txPreview(tx)) ?? [];
    recent.advance(nodeStatus.height);
    return {
      ...nodeStatus,
      chainId: chain.store.state().chainId,
      moniker: settings.moniker,
      verdict: assessHealth(nodeStatus, this.thresholds),
      validators,
      blocks: recent.blocks(),
      signing: Object.fromEntries(validators.map(({ address }) => [address, recent.signing(address)])),
      mempool: pool && { count: pool.count, bytes: pool.bytes, capacity: settings.mempool.size },
      txs: [...waiting, ...recent.txs(SHOWN_TXS - waiting.length)],
    };
  }

  private async collectStatus(): Promise<NodeStatus> {
    const { ask, chain, context } = this;
    const [consensus, peers, sync, reports = []] = await Promise.all([
      ask.consensus(),
      ask.peers(),
      this.syncStatus(),
      context.threadReports?.({ deadlineMs: ANSWER_DEADLINE_MS }),
    ]);
    const [status, view, heights] = consensus ?? [];
    const ownAddress = status?.validatorKey && addressOf(status.validatorKey);
    this.names ??= validatorNames(context.settings);
    return {
      height: chain.tip,
      sinceProgressMs: performance.now() - this.progressAtMs,
      hasProgressed: this.hasProgressed,
      isSeed: context.settings.p2p.seedMode,
      round: view && roundStatus(view),
      sync: status?.active === false ? sync : undefined,
      validators: validatorRows(view?.validators ?? chain.store.state().validators, view, ownAddress, this.names),
      peers: peers?.map(({ nodeInfo: { id, moniker }, remoteIp, outbound, bytesSent, bytesReceived }) => {
        const height = heights?.find(({ peer }) => peer === id)?.height;
        return { id, moniker, ip: remoteIp, outbound, height, bytesSent, bytesReceived };
      }),
      threads: reports.map((report) => this.threadRow(report)),
    };
  }

  private async syncStatus(): Promise<SyncStatus | undefined> {
    const [blocks, snapshot] = (await this.ask.sync()) ?? [];
    const { tip } = this.chain;
    if (snapshot) {
      if (snapshot.applied !== this.appliedChunks) this.noteProgress();
      this.appliedChunks = snapshot.applied;
      return { of: 'snapshot', done: snapshot.applied, total: snapshot.chunks };
    }
    const seeksSnapshot = this.context.settings.statesync.enable && tip === 0 && !blocks?.syncing;
    if (seeksSnapshot) return { of: 'snapshot', done: 0, total: 0 };
    return blocks && { of: 'blocks', done: tip, total: blocks.targetHeight && Math.max(tip, blocks.targetHeight) };
  }

  private threadRow({ thread, actors, answerMs, load }: ThreadReport): ThreadRow {
    const row = { name: thread, answerMs };
    if (!load) return { ...row, answers: false, actors: actors.map((name) => ({ name })) };
    const before = this.loads.get(thread);
    this.loads.set(thread, load);
    const [activeMs, idleMs] = [load.activeMs - (before?.activeMs ?? 0), load.idleMs - (before?.idleMs ?? 0)];
    return {
      ...row,
      answers: true,
      busy: activeMs / (activeMs + idleMs || 1),
      heapBytes: load.heapBytes,
      actors: load.actors.map(({ actor, depth, stalledMs }) => ({ name: actor, depth, stalledMs })),
    };
  }
}
