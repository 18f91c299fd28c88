import { Channel, channelSpecs, type NodeContext, type PeerId } from '@encke/messages';
import { type Config, loadNodeKey } from '@encke/config';
import { sodium } from '@encke/crypto';
import type { p2p } from '@encke/proto';
import { openChain } from '@encke/store';
import { AsyncStdout, createLogger, type Logger, openMetrics } from '@encke/telemetry';
import { formatPeerAddress, fromSetting, parsePeerAddress, parsePeerId, type PeerAddress } from './address.ts';
import { AddressBook } from './pex/address-book.ts';
import { readAddressBook } from './pex/address-book-file.ts';
import { PeerRoles } from './switch/admission.ts';
import { PexReactor } from './pex/pex-reactor.ts';
import { measureTraffic } from './switch/metrics.ts';
import { describeNode } from './transport/node-info.ts';
import { PeerFilter } from './switch/peer-filter.ts';
import { PersistentPeers } from './switch/persistent-peers.ts';
import { ReactorRouter } from './switch/reactor-router.ts';
import { Switch } from './switch/switch.ts';
import { Transport } from './transport/transport.ts';

type DialRoles = Partial<Record<'persistent' | 'unconditional' | 'private', boolean>>;

/** The network's parts, wired together and running. */
export interface RunningNetwork {
  ourInfo: p2p.NodeInfo;
  peers: Switch['peers'];
  /** Starts to dial, and logs how it went. */
  dial(address: PeerAddress, roles: DialRoles): void;
  stop(): Promise<void>;
}

export async function startNetwork(context: NodeContext): Promise<RunningNetwork> {
  const { settings: config, fail } = context;
  const settings = config.p2p;
  // No wait for a disk may hold up peers' sockets. So the log doesn't block, and libsodium is loaded before a handshake.
  const stdout: AsyncStdout = new AsyncStdout((lines) =>
    log.warn('Dropped log lines, as the output was slow', { lines }),
  );
  const log = createLogger(config, 'p2p', stdout.write);
  sodium();
  const { id, privateKey } = loadNodeKey(config);
  const { peerRoles, persistentPeers, seeds } = readPeerSettings(settings, id);
  const channels = channelSpecs(config.mempool.maxTxBytes).filter((spec) => settings.pex || spec.id !== Channel.pex);
  const facts = { id, channels, ...(await readChainFacts(config)) };
  // Checks the node info now, so that a bad setting fails before there is a socket to close.
  describeNode(config, { ...facts, port: 0 });
  const book = await openBook(settings, peerRoles, id, log);
  const metrics = await openMetrics(config);

  const filter = await PeerFilter.open(context);
  const transport = new Transport(settings, privateKey, log);
  const port = await transport.listen().catch(async (error: unknown) => {
    await filter.close();
    throw error;
  });
  const ourInfo = describeNode(config, { ...facts, port });
  log.info('Listening for peers', { id, address: ourInfo.listenAddr });

  const router = new ReactorRouter(context.actors, channels, peerRoles, log);
  const peerSwitch: Switch = new Switch({
    ...{ settings, ourInfo, channels, peerRoles, transport, log, fail },
    countTraffic: metrics && measureTraffic(metrics, () => peerSwitch.peers),
    filter: (by, value) => filter.check(by, value),
    offer: (peer, channel, messages) =>
      channel === Channel.pex ? void pexReactor?.receive(peer, messages) : router.offer(peer.id, channel, messages),
  });
  const persistent = new PersistentPeers(peerSwitch, settings.persistentPeersMaxDialPeriodMs, log, fail);
  const pexReactor =
    book &&
    new PexReactor({
      settings,
      seeds,
      book,
      peerRoles,
      peerSwitch,
      log: createLogger(config, 'pex', stdout.write),
      fail,
    });
  peerSwitch.observers.push(router, persistent, ...(pexReactor ? [pexReactor] : []));
  peerSwitch.accept();

  function dial(address: PeerAddress, roles: DialRoles): void {
    // Operators often give all their nodes the same list, which then holds the node itself.
    if (address.id === id) return;
    for (const role of ['persistent', 'unconditional', 'private'] as const) {
      if (roles[role]) peerRoles[role].add(address.id);
    }
    if (roles.persistent) return persistent.add(address);
    peerSwitch
      .dial(address)
      .then((reason) => reason && log.info("Can't reach a peer", { address: formatPeerAddress(address), reason }))
      .catch(fail);
  }

  async function stop(): Promise<void> {
    persistent.stop();
    await Promise.all([pexReactor?.stop(), peerSwitch.stop()]);
    await filter.close();
    await stdout.flush();
  }

  for (const address of persistentPeers) dial(address, { persistent: true });
  return { ourInfo, peers: peerSwitch.peers, dial, stop };
}

function readPeerSettings(settings: Config['p2p'], ourId: PeerId) {
  const read = <T>(key: string, texts: string[], parse: (text: string) => T) =>
    fromSetting(`p2p.${key}`, () => texts.map(parse));
  return {
    peerRoles: new PeerRoles(
      read('unconditional_peer_ids', settings.unconditionalPeerIds, parsePeerId),
      read('private_peer_ids', settings.privatePeerIds, parsePeerId),
    ),
    persistentPeers: read('persistent_peers', settings.persistentPeers, parsePeerAddress),
    seeds: read('seeds', settings.seeds, parsePeerAddress).filter(({ id }) => id !== ourId),
  };
}

async function readChainFacts(config: Config) {
  const chain = openChain(config);
  try {
    const { chainId, appVersion } = chain.state();
    return { chainId, appVersion };
  } finally {
    await chain.close();
  }
}

async function openBook(settings: Config['p2p'], peerRoles: PeerRoles, ourId: PeerId, log: Logger) {
  if (!settings.pex) {
    if (settings.seedMode || settings.seeds.length > 0)
      log.warn('p2p.seeds and p2p.seed_mode need p2p.pex, which is off');
    return undefined;
  }
  return new AddressBook(await readAddressBook(settings.addrBookFile), {
    strict: settings.addrBookStrict,
    isPrivate: (id) => id === ourId || peerRoles.private.has(id),
    random: Math.random,
  });
}
