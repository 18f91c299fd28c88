// Gathers what a bug report needs. The node may be stuck or gone, so a part that fails is noted and the rest is kept.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import type { ThreadProfile } from '@encke/actors/profile';
import { type Config, configFileOf, debugSocketPath, parseListenAddress, redactedConfig } from '@encke/config';
import { zipSync } from 'fflate';

export interface DebugSources {
  rpcLaddr?: string;
  pprofLaddr?: string;
  profileSeconds: number;
}

/** Longer than the node itself waits for a thread that is stuck. */
const ANSWER_MS = 20_000;
const MAX_ANSWER_BYTES = 256 * 1024 * 1024;
const RPC_FILES = {
  'status.json': 'status',
  'net_info.json': 'net_info',
  'consensus_state.json': 'dump_consensus_state',
};

const asJson = (value: unknown) => Buffer.from(JSON.stringify(value, null, 2));

/** `address` is one to listen on, as in config.toml, or the same with http or https. */
async function getJson(address: string, path: string, timeoutMs = ANSWER_MS): Promise<unknown> {
  const listener = parseListenAddress(address.replace(/^https?:\/\/|\/$/g, ''));
  const target = 'path' in listener ? { socketPath: listener.path } : listener;
  const options = { ...target, path, agent: false, signal: AbortSignal.timeout(timeoutMs) };
  const request = (address.startsWith('https:') ? https : http).get(options);
  const [response] = (await once(request, 'response')) as [http.IncomingMessage];
  request.on('error', (error) => response.destroy(error));
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of response as AsyncIterable<Buffer>) {
    if ((size += piece.length) > MAX_ANSWER_BYTES) throw new Error(`the answer is over ${MAX_ANSWER_BYTES} bytes`);
    pieces.push(piece);
  }
  const body = Buffer.concat(pieces).toString();
  if (response.statusCode !== 200) throw new Error(`status ${response.statusCode}: ${body.slice(0, 200).trim()}`);
  return JSON.parse(body);
}

function ownRpcAddress({ rpc }: Config): string {
  const [first = ''] = rpc.laddr.split(',');
  if (first.trim() === '') throw new Error('rpc.laddr is empty');
  return rpc.tlsCertFile ? first.trim().replace(/^(tcp:\/\/|(?!unix:))/, 'https://') : first.trim();
}

export async function debugArchive(config: Config, sources: DebugSources): Promise<{ zip: Buffer; errors: string[] }> {
  const { rpcLaddr, profileSeconds } = sources;
  const debugAddress = sources.pprofLaddr || config.rpc.pprofLaddr || `unix://${debugSocketPath(config)}`;
  const files: Record<string, Buffer> = {};
  const errors: string[] = [];

  async function add(name: string, make: () => Buffer | Promise<Buffer>): Promise<void> {
    try {
      files[name] = await make();
    } catch (error) {
      const { message, code } = error as NodeJS.ErrnoException;
      errors.push(`${name}: ${code === 'ABORT_ERR' ? 'no answer came in time' : message || code}`);
    }
  }

  async function callRpc(route: string): Promise<Buffer> {
    const answer = (await getJson(rpcLaddr ?? ownRpcAddress(config), `/${route}`)) as { result?: unknown };
    return asJson(answer.result ?? answer);
  }

  /** Adds a file for each thread, and returns their list. */
  async function addProfiles(): Promise<Buffer> {
    const path = `/debug/profile?seconds=${profileSeconds}`;
    const { threads } = (await getJson(debugAddress, path, ANSWER_MS + profileSeconds * 1000)) as {
      threads: ThreadProfile[];
    };
    for (const each of threads) {
      const name = `profiles/${each.thread.replace(/[^\w-]/g, '_')}.cpuprofile`;
      if ('profile' in each) files[name] = Buffer.from(JSON.stringify(each.profile));
      else errors.push(`${name}: ${each.error}`);
    }
    return asJson(threads.map(({ thread }) => thread));
  }

  // The profile comes after the requests, so that it doesn't show the work of answering them.
  await Promise.all([
    ...Object.entries(RPC_FILES).map(([name, route]) => add(name, () => callRpc(route))),
    add('dashboard.json', async () => asJson(await getJson(debugAddress, '/debug/state'))),
  ]);
  await add('profiles/threads.json', addProfiles);
  await add('config.toml', () => Buffer.from(redactedConfig(configFileOf(config.home))));
  await add('wal', () => fs.readFileSync(config.consensus.walFile));
  if (errors.length > 0) files['errors.txt'] = Buffer.from(`${errors.join('\n')}\n`);
  return { zip: Buffer.from(zipSync(files)), errors };
}
