import { runBlocksync } from '@encke/blocksync';
import { DEFAULT_PARAMS, NANOS_PER_MS, parseTime } from '@encke/chain';
import type { Config } from '@encke/config';
import { ConsensusDriver, handlersOf } from '@encke/consensus';
import { verify } from '@encke/crypto';
import { runEvidence } from '@encke/evidence';
import { runExecution } from '@encke/execution';
import { runMempool } from '@encke/mempool';
import type { NodeActors, NodeContext, PeerEvent, PeerId } from '@encke/messages';
import { EMPTY, type Proposal, type Vote } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import type { InvariantChecker } from '../checks/invariant-checker.ts';
import { ModelReactor } from '../cometbft/reactor.ts';
import type { SimContext } from '../runtime/context.ts';
import type { SimHost, SimNetwork } from '../runtime/network.ts';
import { SimProcess } from '../runtime/process.ts';
import { CHAIN_ID, keyOf, updatesBetween } from '../scenario/keys.ts';
import type { Engine, NodePlan, Scenario } from '../scenario/scenario.ts';
import { SimApp } from './app.ts';
import type { ByzantineHooks } from './byzantine-hooks.ts';
import { SimDisk } from './disk.ts';
import { openSigner } from './signer.ts';

const GENESIS_TIME = parseTime('2030-01-01T00:00:00Z');
const DRAIN_MS = 5;
const VERIFY_MS = 1;
/** The chance that a reactor hears of a peer late, and so still writes to a connection that has been replaced. */
const LAG_CHANCE = 0.5;

const NO_PRUNER = { committed: () => undefined, release: () => undefined, stop: () => Promise.resolve() };

function genesisOf({ powerSchedule: [{ fromHeight, powers }], extensionsHeight }: Scenario) {
  return {
    chainId: CHAIN_ID,
    genesisTime: GENESIS_TIME,
    initialHeight: fromHeight,
    params: { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: BigInt(extensionsHeight) } },
    validators: updatesBetween([], powers),
    appHash: EMPTY,
    appState: EMPTY,
  };
}

export interface SimPosition {
  height: number;
  round: number;
  step: number;
}

/** A machine with its disk, clock and app, on which the production actors run until it crashes. */
export class SimNode implements SimHost {
  readonly plan: NodePlan;
  readonly disk: SimDisk;
  readonly app: SimApp;
  readonly hooks: ByzantineHooks;
  engine: Engine;
  skewMs: number;
  onSigned?: (signed: Vote | Proposal) => void;
  private process?: SimProcess;
  private locate?: () => SimPosition | undefined;

  constructor(
    readonly sim: SimContext,
    readonly checker: InvariantChecker,
    readonly network: SimNetwork,
    private readonly config: Config,
    readonly index: number,
    hooksOf: (node: SimNode) => ByzantineHooks,
  ) {
    this.plan = sim.scenario.nodes[index]!;
    this.engine = this.plan.engine;
    this.skewMs = this.plan.skewMs;
    this.disk = new SimDisk(sim, checker, this.plan);
    this.app = new SimApp(sim, checker, this.plan);
    this.hooks = hooksOf(this);
  }

  get isUp(): boolean {
    return this.process !== undefined;
  }

  /** Undefined while it takes no part in consensus. */
  get position(): SimPosition | undefined {
    return this.locate?.();
  }

  start(): void {
    if (this.process) return;
    this.sim.note(this.plan.name, 'starts');
    const process = (this.process = new SimProcess(this.sim, (error) => process.alive && this.halt(error)));
    this.boot(process).catch(process.fail);
  }

  crash(): void {
    if (!this.process) return;
    this.process.alive = false;
    this.process = this.locate = undefined;
    this.network.detach(this.index);
    this.app.crash();
    const lostRecords = this.disk.crash();
    this.hooks.onCrash?.();
    this.sim.note(this.plan.name, 'crashes', { lostRecords });
    this.sim.count(lostRecords > 0 ? 'crashes that lost writes' : 'other crashes');
  }

  /** The transaction is lost if the node is down. */
  submit(tx: Buffer): void {
    this.process
      ?.refs('rpc')
      .mempool.ask({ kind: 'submit', txs: [tx] })
      .catch(this.process.fail);
  }

  onPeerEvent(event: PeerEvent): void {
    const { process, network } = this;
    if (event.kind === 'received') {
      this.hooks.onReceive?.(event.channel, event.messages);
      const owner = network.channels.get(event.channel)?.owner;
      if (owner) process?.tell('network', owner, event, true);
      return;
    }
    for (const owner of new Set(Array.from(network.channels.values(), (channel) => channel.owner))) {
      if (owner !== 'network') process?.tell('network', owner, event, !this.sim.injectsFault(LAG_CHANCE));
    }
  }

  private send(peers: PeerId[], channel: number, messages: Buffer[]): void {
    const { hooks, network } = this;
    for (const peer of peers) network.send(this, peer, channel, hooks.onSend?.(peer, channel, messages) ?? messages);
  }

  private halt(error: unknown): void {
    const detail = `${this.plan.name} stopped: ${error instanceof Error ? error.stack : String(error)}`;
    if (!this.plan.tactic) return this.sim.violate('halt', detail);
    this.sim.note(this.plan.name, detail);
    this.sim.count('Byzantine nodes that halted');
    this.crash();
  }

  private logger(module: string): Logger {
    const write = (message: string, fields?: Record<string, unknown>) => {
      if (this.engine === 'encke' && message.startsWith('Far behind')) this.sim.count('returns to block sync');
      this.sim.note(this.plan.name, `${module}: ${message}`, fields);
    };
    return { debug: () => undefined, info: write, warn: write, error: write };
  }

  private openConsensus(process: SimProcess, now: () => bigint): void {
    const { sim, disk, plan } = this;
    const signer = openSigner(this, process);
    const shared = { config: this.config.consensus, actors: process.refs('consensus'), chain: disk.chain, signer, now };
    if (this.engine === 'cometbft') {
      const { address } = keyOf(plan.key);
      const reactor = new ModelReactor({ ...shared, sim, process, name: plan.name, address, wal: disk.cometbftWal });
      this.locate = () => reactor.rs;
      return process.open('consensus', reactor.handlers());
    }
    const driver = new ConsensusDriver({
      ...shared,
      wal: disk.openWal(process),
      log: this.logger('consensus'),
      setTimer: (delayMs, ring) => process.setTimer(ring, delayMs).close,
      fail: process.fail,
    });
    this.locate = () => {
      const h = driver.core.height;
      return h && { height: h.number, round: h.round.number, step: h.step };
    };
    process.open('consensus', handlersOf(driver, signer));
  }

  /** Starts the actors in the engine's order. */
  private async boot(process: SimProcess): Promise<void> {
    const { sim, disk, app, config, hooks } = this;
    const { chain } = disk;
    const { setTimer, fail } = process;
    const { signal } = new AbortController();
    const contextOf = (name: keyof NodeActors): NodeContext => ({
      settings: config,
      actors: process.refs(name),
      signal,
      fail,
    });
    const nowMs = () => sim.clock.nowMs;
    const now = () => GENESIS_TIME + BigInt(Math.floor(nowMs() + this.skewMs)) * NANOS_PER_MS;

    process.open('verifier', { verify: ({ checks }) => process.later(VERIFY_MS, () => checks.every(verify)) });
    const { handlers: execution } = await runExecution(contextOf('execution'), {
      store: disk.openChainWriter(process),
      pruner: NO_PRUNER,
      isAppEmbedded: sim.scenario.hasEmbeddedApps === true && this.index % 3 !== 2,
      connect: () => Promise.resolve(app.connect(process)),
      log: this.logger('state'),
      now,
      loadGenesis: () => genesisOf(sim.scenario),
    });
    process.open('execution', {
      ...execution,
      async buildBlock(request) {
        const block = await execution.buildBlock(request);
        return hooks.onBuildBlock?.(block.bytes) ?? block;
      },
    });

    const salt = sim.random.int(0, 2 ** 32 - 1);
    const mempool = { app: app.connect(process), log: this.logger('mempool'), salt, nowMs, setTimer };
    process.open('mempool', (await runMempool(contextOf('mempool'), mempool)).handlers);
    const evidence = { chain, store: disk.openEvidenceStore(), log: this.logger('evidence'), setTimer };
    process.open('evidence', runEvidence(contextOf('evidence'), evidence).handlers);

    this.openConsensus(process, now);
    const blocksync = { chain, log: this.logger('blocksync'), nowMs, setTimer };
    process.open('blocksync', runBlocksync(contextOf('blocksync'), blocksync).handlers);

    process.open('network', {
      send: ({ peers, channel, messages }) => this.send(peers, channel, messages),
      drain: () => process.later(DRAIN_MS, () => undefined),
      drop: ({ peer, reason }) => void setTimer(() => this.network.drop(this, peer, reason), 0),
    });
    this.network.attach(this.index, this);
    process.refs('statesync').blocksync.tell({ kind: 'start' });
  }
}
