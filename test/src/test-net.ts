import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { Genesis } from '@encke/chain';
import { testGenesis, testKey } from '@encke/chain/testing';
import { writeConfigFile, writeGenesis, writeNodeKey, writeValidatorKey } from '@encke/config';
import { addressOf, generatePrivateKey, type KeyKind, publicKeyOf } from '@encke/crypto';
import { NOTHING_SIGNED, signStateJson } from '@encke/signer';
import { expect, onTestFailed, onTestFinished } from 'vitest';
import { freePort } from './ports.ts';
import { type Command, ENCKE } from './program.ts';
import { type Settings, TestNode } from './test-node.ts';

/** Short timeouts, for nodes that all run on loopback. */
const LOCAL: Settings = {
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

export interface NodeOptions {
  command?: Command;
  /** The number of its test key. By default each node takes the next, so the first ones are the validators. */
  key?: number;
  keyKind?: KeyKind;
  /** Whom it dials: by default, all earlier nodes. */
  peers?: TestNode[];
  settings?: Settings;
}

/** The homes and processes of one test. They go when it ends, and their logs are printed if it fails. */
export class TestNet {
  readonly dir = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-e2e-'));
  readonly nodes: TestNode[] = [];
  readonly genesis: Genesis & { appState?: Buffer };

  constructor(powers = [10], genesis: Partial<TestNet['genesis']> = {}) {
    this.genesis = testGenesis(powers, genesis);
    onTestFailed(() => {
      for (const node of this.nodes) console.error(`--- ${node.home}\n${node.output.slice(-4000)}`);
    });
    onTestFinished(async () => {
      await Promise.all(this.nodes.map((node) => node.stop('SIGKILL')));
      fs.rmSync(this.dir, { recursive: true, force: true });
    });
  }

  /** Makes a node's home, without starting it. */
  async add({
    command = ENCKE,
    key = this.nodes.length,
    keyKind,
    peers = [...this.nodes],
    settings,
  }: NodeOptions = {}): Promise<TestNode> {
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
      ...LOCAL,
      moniker: path.basename(home),
      'rpc.laddr': `tcp://127.0.0.1:${rpcPort}`,
      'p2p.laddr': `tcp://127.0.0.1:${p2pPort}`,
      'p2p.persistent_peers': peers.map((peer) => peer.p2pAddress).join(','),
      ...settings,
    });
    this.nodes.push(node);
    return node;
  }

  async start(options?: NodeOptions): Promise<TestNode> {
    return (await this.add(options)).start();
  }

  /** Starts one node for each command, all at once. */
  async startAll(commands: Command[], options?: NodeOptions): Promise<TestNode[]> {
    const nodes: TestNode[] = [];
    for (const command of commands) nodes.push(await this.add({ ...options, command }));
    return Promise.all(nodes.map((node) => node.start()));
  }
}

/** Waits until all nodes are past the first one's height, and checks that they hold the same block there. */
export async function expectAgreement(nodes: TestNode[]): Promise<void> {
  const height = ((await nodes[0]?.height()) ?? 0) + 1;
  for (const node of nodes) await node.reach(height);
  expect(new Set(await Promise.all(nodes.map((node) => node.blockHash(height)))).size).toBe(1);
}
