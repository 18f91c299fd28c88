import fs from 'node:fs';
import { testKey } from '@encke/chain/testing';
import {
  audit,
  ENCKE,
  LedgerApp,
  Load,
  LoopbackNet,
  PEER,
  type ConfigOverrides,
  type TestNode,
  until,
} from '@encke/testnet';
import type { ManifestNode } from './manifest.ts';
import { PeerProxies } from './peer-proxies.ts';

export const SNAPSHOT_INTERVAL = 5;
/** Long enough for CometBFT's slowest redial on a busy machine. */
const TIMEOUT_MS = 180_000;

export interface ClusterOptions {
  nodes: ManifestNode[];
  txsPerSecond: number;
  /** Whether nodes reach each other through `proxies`. */
  isProxied?: boolean;
  settings?: ConfigOverrides;
}

/** Nodes that all dial each other, under load. Their apps run in this process. */
export class Cluster {
  readonly proxies = new PeerProxies();
  private readonly net: LoopbackNet;
  private readonly ledgers: LedgerApp[] = [];
  private readonly loads: Load[] = [];

  private constructor(private readonly options: ClusterOptions) {
    const all = options.nodes.map(({ power }, index) => ({ pubKey: testKey(index).pubKey, power: BigInt(power) }));
    this.net = new LoopbackNet([], { validators: all.filter(({ power }) => power > 0n) });
  }

  /** Runs `scenario` and then audits the chain. After a failure, the nodes' homes and logs stay. */
  static async run(options: ClusterOptions, scenario: (cluster: Cluster) => Promise<void>): Promise<void> {
    const cluster = new Cluster(options);
    const { net } = cluster;
    try {
      await cluster.start();
      await scenario(cluster);
      await cluster.audit();
    } catch (cause) {
      for (const node of net.nodes) cluster.saveLog(node);
      throw new Error(`the run failed, and its homes and logs are in ${net.dir}`, { cause });
    } finally {
      cluster.proxies.close();
      await Promise.all([cluster.stopLoad(), net.stop()]);
    }
    await net.remove();
  }

  get nodes(): TestNode[] {
    return this.net.nodes;
  }

  /** How many transactions the first node's app has executed. */
  get txCount(): number {
    return this.ledgers[0]?.state.txCount ?? 0;
  }

  nameOf(node: TestNode): string {
    return `node ${this.nodes.indexOf(node)} (${node.command === ENCKE ? 'Encke' : 'CometBFT'})`;
  }

  /** Starts a node for the first time, with its share of the load. */
  async join(node: TestNode): Promise<void> {
    node.launch();
    await this.waitUntil(`${this.nameOf(node)} answers`, () => node.status());
    this.loads.push(new Load([node], { txsPerSecond: this.options.txsPerSecond / this.nodes.length }));
  }

  async kill(node: TestNode): Promise<void> {
    this.checkAlive();
    await node.stop('SIGKILL');
    this.saveLog(node);
    node.program = undefined;
  }

  /** Like `until`, but gives up at once when a node has ended by itself. */
  async waitUntil(what: string, check: () => unknown): Promise<void> {
    await until(what, () => this.deadNode() ?? check(), TIMEOUT_MS);
    this.checkAlive();
  }

  /** Waits until each of the nodes is in consensus, at a block that no node had before. */
  async progress(nodes = this.started()): Promise<void> {
    const target = Math.max(...this.ledgers.map(({ state }) => state.height)) + 2;
    for (const node of nodes) {
      await this.waitUntil(`${this.nameOf(node)} is in consensus at height ${target}`, async () => {
        const { sync_info: info } = await node.status();
        return !info.catching_up && Number(info.latest_block_height) >= target;
      });
    }
  }

  checkAlive(): void {
    const node = this.deadNode();
    if (node) throw new Error(`${this.nameOf(node)} ended by itself:\n${node.output.slice(-2000)}`);
  }

  private started(): TestNode[] {
    return this.nodes.filter((node) => node.program);
  }

  private deadNode(): TestNode | undefined {
    return this.started().find((node) => !node.program?.isRunning);
  }

  private saveLog(node: TestNode): void {
    fs.appendFileSync(`${node.home}.log`, node.output);
  }

  private async stopLoad(): Promise<void> {
    await Promise.all(this.loads.map((load) => load.stop()));
  }

  private async start(): Promise<void> {
    const { net, options } = this;
    for (const { peer, dialect } of options.nodes) {
      const ledger = new LedgerApp({ snapshotInterval: SNAPSHOT_INTERVAL });
      this.ledgers.push(ledger);
      const settings = { ...(await net.host(ledger.app, dialect)), 'statesync.temp_dir': net.dir, ...options.settings };
      await net.add({ command: peer ? PEER : ENCKE, settings });
    }
    for (const node of this.nodes) {
      const addresses = [];
      for (const other of this.nodes.filter((each) => each !== node)) {
        addresses.push(options.isProxied ? await this.proxies.open(node, other) : other.p2pAddress);
      }
      node.configure({ 'p2p.persistent_peers': addresses.join(',') });
    }
    const genesisNodes = this.nodes.filter((_, index) => options.nodes[index]?.join === 'genesis');
    await Promise.all(genesisNodes.map((node) => this.join(node)));
    await this.progress();
    console.log(`Running: ${genesisNodes.map((node) => this.nameOf(node)).join(', ')}`);
  }

  private async audit(): Promise<void> {
    await this.progress();
    await this.stopLoad();
    const confirmed = this.loads.flatMap((load) => load.confirmed);
    if (confirmed.length === 0) throw new Error('no transaction was confirmed');
    const { height, txCount } = await audit(this.nodes, confirmed);
    for (const [index, { violations }] of this.ledgers.entries()) {
      if (violations.length > 0) throw new Error(`the app of node ${index} saw that ${violations.join(', and ')}`);
    }
    this.checkAlive();
    console.log(`${this.nodes.length} nodes agree on ${height} blocks with ${txCount} transactions and no evidence.`);
    console.log(`None of the ${confirmed.length} confirmed transactions is lost.`);
  }
}
