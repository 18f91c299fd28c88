import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { type Application, type AppServer, type DialectName, serve } from '@encke/abci';
import type { Genesis } from '@encke/chain';
import { testGenesis, testKey } from '@encke/chain/testing';
import { writeConfigFile, writeGenesis, writeNodeKey, writeValidatorKey } from '@encke/config';
import { addressOf, generatePrivateKey, type KeyKind, publicKeyOf } from '@encke/crypto';
import { NOTHING_SIGNED, signStateJson } from '@encke/signer';
import { freePort } from './ports.ts';
import { type CommandLine, ENCKE } from './program.ts';
import { type ConfigOverrides, TestNode } from './test-node.ts';

/** Short timeouts, for nodes that all run on loopback. */
const LOOPBACK_CONFIG: ConfigOverrides = {
  proxy_app: 'kvstore',
  'p2p.addr_book_strict': false,
  'p2p.allow_duplicate_ip': true,
  'p2p.pex': false,
  'p2p.flush_throttle_timeout': '5ms',
  'consensus.timeout_propose': '1s',
  'consensus.timeout_prevote': '200ms',
  'consensus.timeout_precommit': '200ms',
  'consensus.timeout_commit': '100ms',
  'consensus.peer_gossip_sleep_duration': '5ms',
};

export interface TestNodeOptions {
  command?: CommandLine;
  /** The number of its test key. By default each node takes the next, so the first ones are the validators. */
  key?: number;
  keyKind?: KeyKind;
  /** Whom it dials: by default, all earlier nodes. */
  peers?: TestNode[];
  settings?: ConfigOverrides;
}

/** The homes, processes and apps of one network on loopback. */
export class LoopbackNet {
  readonly dir = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-e2e-'));
  readonly nodes: TestNode[] = [];
  readonly genesis: Genesis & { appState?: Buffer };

  private readonly servers: AppServer[] = [];

  constructor(powers = [10], genesis: Partial<LoopbackNet['genesis']> = {}) {
    this.genesis = testGenesis(powers, genesis);
  }

  /** The end of what each node has printed. */
  logs(): string {
    return this.nodes.map((node) => `--- ${node.home}\n${node.output.slice(-4000)}`).join('\n');
  }

  /** Ends all nodes and apps, and leaves their files. */
  async stop(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.stop('SIGKILL')));
    await Promise.all(this.servers.map((server) => server.close()));
  }

  async remove(): Promise<void> {
    await this.stop();
    fs.rmSync(this.dir, { recursive: true, force: true });
  }

  /** Serves an app from this process, where it outlives its node, and gives the settings that lead a node to it. */
  async host(app: Application, dialect: DialectName = '0.38'): Promise<ConfigOverrides> {
    const server = await serve(app, { address: `tcp://127.0.0.1:${await freePort()}`, dialect });
    this.servers.push(server);
    return { proxy_app: server.address, abci_dialect: dialect };
  }

  /** Makes a node's home, without starting it. */
  async add({
    command = ENCKE,
    key = this.nodes.length,
    keyKind,
    peers = [...this.nodes],
    settings,
  }: TestNodeOptions = {}): Promise<TestNode> {
    const home = path.join(this.dir, `node-${this.nodes.length}`);
    const inHome = (file: string) => path.join(home, file);
    for (const folder of ['config', 'data']) fs.mkdirSync(inHome(folder), { recursive: true });
    const nodeKey = generatePrivateKey();
    writeConfigFile(inHome('config/config.toml'));
    writeGenesis(inHome('config/genesis.json'), this.genesis);
    writeNodeKey(inHome('config/node_key.json'), nodeKey);
    writeValidatorKey(inHome('config/priv_validator_key.json'), testKey(key, keyKind).privateKey);
    fs.writeFileSync(inHome('data/priv_validator_state.json'), JSON.stringify(signStateJson(NOTHING_SIGNED)));

    const [rpcPort, p2pPort] = [await freePort(), await freePort()];
    const node = new TestNode(
      command,
      home,
      rpcPort,
      `${addressOf(publicKeyOf(nodeKey)).toString('hex')}@127.0.0.1:${p2pPort}`,
    );
    node.configure({
      ...LOOPBACK_CONFIG,
      moniker: path.basename(home),
      'rpc.laddr': `tcp://127.0.0.1:${rpcPort}`,
      'p2p.laddr': `tcp://127.0.0.1:${p2pPort}`,
      'p2p.persistent_peers': peers.map((peer) => peer.p2pAddress).join(','),
      ...settings,
    });
    this.nodes.push(node);
    return node;
  }

  async start(options?: TestNodeOptions): Promise<TestNode> {
    return (await this.add(options)).start();
  }

  /** Starts one node for each command, all at once. */
  async startAll(commands: CommandLine[], options?: TestNodeOptions): Promise<TestNode[]> {
    const nodes: TestNode[] = [];
    for (const command of commands) nodes.push(await this.add({ ...options, command }));
    return Promise.all(nodes.map((node) => node.start()));
  }
}
