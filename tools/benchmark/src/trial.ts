import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_PARAMS, type Params } from '@encke/chain';
import { type CommandLine, LoopbackNet, type ConfigOverrides, type TestNode } from '@encke/testnet';
import type { Figure } from './figures.ts';
import { ON_LOOPBACK } from './settings.ts';

/** One run of one case for one binary. */
export interface Trial {
  caseName: string;
  command: CommandLine;
  peer?: CommandLine;
  seconds: number;
  /** Multiplies the sizes of cases that do a set amount of work. */
  scale: number;
  timeoutSeconds: number;
}

export type Measure = (trial: Trial) => Promise<Figure[]>;

const SHOWN_OUTPUT_CHARS = 600;
const LAST_STATUS_MS = 3000;
const started: TestNode[] = [];

export const scaled = ({ scale }: Trial, size: number, least: number): number =>
  Math.max(least, Math.round(size * scale));

/** A network of equal validators. Nothing needs closing: a trial's processes and files go when it ends. */
export function newNet(validators: number, block: Partial<Params['block']> = {}): LoopbackNet {
  const params = { ...DEFAULT_PARAMS, block: { ...DEFAULT_PARAMS.block, ...block } };
  return new LoopbackNet(Array<number>(validators).fill(10), { params });
}

/** Makes a home whose config.toml holds only these settings, so that no binary runs on another's defaults. */
export async function addNode(
  net: LoopbackNet,
  command: CommandLine,
  settings: ConfigOverrides,
  { peers = [...net.nodes], key = net.nodes.length } = {},
): Promise<TestNode> {
  const node = await net.add({ command, key });
  fs.truncateSync(path.join(node.home, 'config/config.toml'));
  node.configure({
    ...ON_LOOPBACK,
    'rpc.laddr': `tcp://127.0.0.1:${node.rpcPort}`,
    'p2p.laddr': `tcp://127.0.0.1:${node.p2pPort}`,
    'p2p.persistent_peers': peers.map((peer) => peer.p2pAddress).join(','),
    ...settings,
  });
  return node;
}

/** Starts a node. If it ends other than by SIGKILL, the unhandled rejection fails the trial at once. */
export async function startNode(node: TestNode): Promise<TestNode> {
  started.push(node);
  await node.start();
  void node.program?.exited.then((code) => {
    if (code !== 'SIGKILL') throw new Error(`${path.basename(node.home)} exited with ${code}`);
  });
  return node;
}

/** Where each node of this process stands and what it printed last, to explain a failure. */
export function describeNodes(): Promise<string[]> {
  return Promise.all(
    started.map(async (node) => {
      const height = await Promise.race([node.height().catch(() => undefined), sleep(LAST_STATUS_MS)]);
      const state = height === undefined ? "doesn't answer" : `is at height ${height}`;
      return `${path.basename(node.home)} ${state}\n${node.output.slice(-SHOWN_OUTPUT_CHARS)}`.trim();
    }),
  );
}

/** Starts a node for each command, and has each commit a transaction. */
export async function startValidators(
  commands: CommandLine[],
  settings: ConfigOverrides,
  net = newNet(commands.length),
): Promise<[TestNode, ...TestNode[]]> {
  for (const command of commands) await startNode(await addNode(net, command, settings));
  for (const [index, node] of net.nodes.entries()) {
    await node.caughtUp();
    await node.commit(`warm${index}=up`);
  }
  return [net.nodes[0]!, ...net.nodes.slice(1)];
}

export const fourOf = (command: CommandLine): CommandLine[] => Array<CommandLine>(4).fill(command);
