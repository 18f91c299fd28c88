import { BLOCK_PROTOCOL, COMETBFT_VERSION, ensure, P2P_PROTOCOL } from '@encke/chain';
import type { Config } from '@encke/config';
import type { ChannelSpec, PeerId } from '@encke/messages';
import type { p2p } from '@encke/proto';
import { formatEndpoint, fromSetting, parseEndpoint } from '../address.ts';

export const MAX_NODE_INFO_BYTES = 10_240;
const MAX_CHANNELS = 16;

export interface NodeInfoParts {
  id: PeerId;
  chainId: string;
  appVersion: bigint;
  channels: ChannelSpec[];
  /** The port that the listener got. */
  port: number;
}

/** What this node tells its peers. Throws if they would refuse it. */
export function describeNode(config: Config, facts: NodeInfoParts): p2p.NodeInfo {
  const info = {
    protocolVersion: { p2p: P2P_PROTOCOL, block: BLOCK_PROTOCOL, app: facts.appVersion },
    id: facts.id,
    listenAddr: advertisedAddress(config.p2p, facts.port),
    network: facts.chainId,
    version: COMETBFT_VERSION,
    channels: Buffer.from(facts.channels.map(({ id }) => id)),
    moniker: config.moniker,
    other: { txIndex: config.txIndex.indexer === 'null' ? 'off' : 'on', rpcAddress: config.rpc.laddr },
  };
  fromSetting('peers would refuse this node', () => validateNodeInfo(info));
  return info;
}

function advertisedAddress({ externalAddress, laddr }: Config['p2p'], port: number): string {
  const text = externalAddress || laddr;
  const endpoint = fromSetting(externalAddress ? 'p2p.external_address' : 'p2p.laddr', () => parseEndpoint(text));
  // CometBFT refuses a peer whose address lacks a host.
  const complete = endpoint.port !== 0 && !/(^|\/):\d+$/.test(text);
  return complete ? text : `tcp://${formatEndpoint({ host: endpoint.host, port: endpoint.port || port })}`;
}

function ensureText(name: string, text: string): void {
  ensure(/^[ -~]+$/.test(text) && text.trim() !== '', `the ${name} must be printable ASCII and not blank`);
}

function validateNodeInfo({ listenAddr, version, channels, moniker, other }: p2p.NodeInfo): void {
  parseEndpoint(listenAddr);
  ensureText('moniker', moniker);
  if (version) ensureText('version', version);
  if (other.rpcAddress) ensureText('RPC address', other.rpcAddress);
  ensure(channels.length <= MAX_CHANNELS, `there are ${channels.length} channels, over the limit of ${MAX_CHANNELS}`);
  ensure(new Set(channels).size === channels.length, 'a channel is listed twice');
  ensure(['', 'on', 'off'].includes(other.txIndex), 'tx_index is neither "on" nor "off"');
}

/** `provenId` is that of the key which the peer signed the handshake with. */
export function checkPeerInfo(theirs: p2p.NodeInfo, provenId: PeerId, ours: p2p.NodeInfo): void {
  validateNodeInfo(theirs);
  ensure(theirs.id === provenId, `the peer claims an id other than ${provenId}, which is that of its key`);
  const [block, ourBlock] = [theirs.protocolVersion.block, ours.protocolVersion.block];
  ensure(block === ourBlock, `the peer speaks block protocol ${block}, and we speak ${ourBlock}`);
  ensure(theirs.network === ours.network, `the peer is on the chain "${theirs.network}", not on "${ours.network}"`);
  ensure(
    theirs.channels.some((id) => ours.channels.includes(id)),
    'the peer has no channel in common with us',
  );
}
