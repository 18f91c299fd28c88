import { execFileSync, spawn } from 'node:child_process';
import path from 'node:path';
import { createInterface } from 'node:readline';

const ENCKE = path.resolve(process.env.ENCKE_DIST ?? 'dist', 'encke.js');

/** Where development homes go. Git ignores the default. */
export const HOMES = process.env.ENCKE_HOMES ?? '.encke';
/** The first node's peer port. Its RPC and its app take the next two. */
export const BASE_PORT = Number(process.env.ENCKE_PORT ?? 26656);

export const loopback = (port: number): string => `tcp://127.0.0.1:${port}`;

export function encke(...args: string[]): string {
  return execFileSync(process.execPath, [ENCKE, ...args], { encoding: 'utf8' }).trim();
}

/**
 * Runs a node for each list of flags, with its label before each line that it prints. `announce` is called at the
 * first block. When one node exits or a signal comes, all stop.
 */
export async function runNodes(nodes: { label: string; flags: string[] }[], announce: () => void): Promise<void> {
  let announced = false;
  const children = nodes.map(({ label, flags }) => {
    const child = spawn(process.execPath, [ENCKE, 'start', ...flags], { stdio: ['ignore', 'pipe', 'inherit'] });
    createInterface(child.stdout).on('line', (line) => {
      console.log(label + line);
      if (announced || !line.includes('Committed')) return;
      announced = true;
      announce();
    });
    return child;
  });
  const stopAll = () => children.forEach((child) => child.kill('SIGTERM'));
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stopAll);
  const exits = children.map((child) => new Promise<number | null>((resolve) => child.once('close', resolve)));
  await Promise.race(exits);
  stopAll();
  if ((await Promise.all(exits)).some((code) => code !== 0)) process.exitCode = 1;
}

export function printHints(headline: string, rpcPort: number): void {
  const rpc = `127.0.0.1:${rpcPort}`;
  const subscribe = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'subscribe', params: ["tm.event='Tx'"] });
  console.log(`
${headline} In another terminal, try:

  curl '${rpc}/broadcast_tx_commit?tx="name=satoshi"'
  curl '${rpc}/abci_query?data="name"'
  npx wscat -c ws://${rpc}/websocket -w 600 -x ${JSON.stringify(subscribe)}

Ctrl-C stops it. Delete ${HOMES} to start a new chain.
`);
}
