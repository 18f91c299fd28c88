// What `encke init --join` learns from a running node.
import fs from 'node:fs';
import net from 'node:net';
import { currentTime, hex, NANOS_PER_MS } from '@encke/chain';
import * as json from '@encke/chain-json';
import { type Config, configFileOf, loadGenesisMetadata, parseListenAddress, writeDurably } from '@encke/config';
import { fetchGenesis, LightClient, RpcClient, RpcProvider, type TrustPoint } from '@encke/light';

const LIMITS = { timeoutMs: 120_000, maxResponseBytes: 32 * 1024 * 1024 };
const MAX_GENESIS_BYTES = 2 ** 30;
/** A snapshot above the trusted block is verified in a few steps, and one below it block by block. */
const TRUST_DEPTH_BLOCKS = 2000;

const statusAnswer = json.object<{
  nodeInfo: { id: string; listenAddr: string; network: string };
  syncInfo: { earliestBlockHeight: number; latestBlockHeight: number };
}>({
  nodeInfo: json.object({ id: json.text, listenAddr: json.text, network: json.text }),
  syncInfo: json.object({ earliestBlockHeight: json.orZero.int53, latestBlockHeight: json.orZero.int53 }),
});

const isLoopback = (host: string) => /^(localhost$|127\.|::1$)/.test(host);
const isPrivate = (host: string) =>
  isLoopback(host) || (net.isIP(host) > 0 && /^(10\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.|f[cd]..:)/i.test(host));

/** A node that listens on every interface, or on loopback, is dialled at the host on which its RPC answered. */
function peerOf({ id, listenAddr }: { id: string; listenAddr: string }, rpc: URL): { host: string; address: string } {
  const listening = parseListenAddress(listenAddr);
  if (!/^[0-9a-f]{40}$/.test(id) || !('port' in listening) || /[^\w.:-]/.test(listening.host ?? '')) {
    throw new Error("the node's status has no usable peer address");
  }
  const { host: own = '::', port } = listening;
  const host = ['0.0.0.0', '::'].includes(own) || isLoopback(own) ? rpc.hostname.replace(/^\[|\]$/g, '') : own;
  return { host, address: `${id}@${net.isIPv6(host) ? `[${host}]` : host}:${port}` };
}

/** The first of the heights whose block has at least half of its trusting period left. */
async function trustPointAmong(heights: number[], server: string, trustPeriodMs: number): Promise<TrustPoint> {
  for (const height of heights) {
    const { signedHeader } = await new RpcProvider(server).lightBlock(height, new AbortController().signal);
    const { header, commit } = signedHeader ?? {};
    const isFresh = header && Number((currentTime() - header.time) / NANOS_PER_MS) < trustPeriodMs / 2;
    if (isFresh && commit) return { height, hash: hex(commit.blockId.hash) };
  }
  throw new Error("the node's latest block is older than half of statesync.trust_period");
}

/** Puts the genesis in place only once it has been read, and never over another. */
function saveGenesis({ genesisFile, genesisHash }: Config, bytes: Buffer, chainId: string): void {
  const ensureChain = (file: string) => {
    const found = loadGenesisMetadata({ genesisFile: file, genesisHash }).chainId;
    if (found !== chainId) throw new Error(`${file} is of the chain "${found}", and the node runs "${chainId}"`);
  };
  if (fs.existsSync(genesisFile)) return ensureChain(genesisFile);
  const fetched = `${genesisFile}.fetched`;
  writeDurably(fetched, bytes);
  try {
    ensureChain(fetched);
    fs.renameSync(fetched, genesisFile);
  } finally {
    fs.rmSync(fetched, { force: true });
  }
}

export interface Joined {
  /** For config.toml, by key. */
  settings: Record<string, string>;
  /** What the operator must confirm. */
  notice: string;
}

/** Saves the genesis of the first server's chain. Any further servers cross-check that one. */
export async function join(config: Config, addresses: string): Promise<Joined> {
  const configFile = configFileOf(config.home);
  if (fs.existsSync(configFile))
    throw new Error(`${configFile} exists, and --join writes a new one: use another --home`);
  const [primary = '', ...witnesses] = addresses.split(',').map((address) => address.trim());
  const node = new RpcClient(primary, LIMITS);
  try {
    const { nodeInfo, syncInfo } = await node.call('status', {}, statusAnswer);
    const { earliestBlockHeight: earliest, latestBlockHeight: latest } = syncInfo;
    if (latest < 1) throw new Error('it has no block yet');
    const peer = peerOf(nodeInfo, node.url);
    const { trustPeriodMs } = config.statesync;
    // A node that prunes will soon lose its earliest blocks.
    const deep = Math.max(latest - TRUST_DEPTH_BLOCKS, earliest > 1 ? Math.ceil((earliest + latest) / 2) : 1);
    const trust = await trustPointAmong([deep, latest], primary, trustPeriodMs);
    const chainId = nodeInfo.network;
    const client = await LightClient.open({ chainId, primary, witnesses, trust, trustingPeriodMs: trustPeriodMs });
    await client.verify().finally(() => client.close());
    saveGenesis(config, await fetchGenesis(node, MAX_GENESIS_BYTES), chainId);
    const settings = {
      'p2p.persistent_peers': peer.address,
      'p2p.addr_book_strict': String(!isPrivate(peer.host)),
      'p2p.allow_duplicate_ip': String(isLoopback(peer.host)),
      'statesync.enable': 'true',
      'statesync.rpc_servers': [primary, ...witnesses].join(','),
      'statesync.trust_height': String(trust.height),
      'statesync.trust_hash': trust.hash,
      'statesync.discovery_time': '5s',
    };
    const notice = [
      `Joining the chain ${JSON.stringify(chainId)} through ${peer.address}.`,
      'Before "encke start", confirm this block with a source other than that node:',
      `  height ${trust.height}`,
      `  hash   ${trust.hash}`,
    ].join('\n');
    return { settings, notice };
  } catch (cause) {
    throw new Error(`can't join through ${node.name}`, { cause });
  }
}
