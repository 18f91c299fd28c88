import { Channel, channelSpecs, type NodeContext, type PeerId } from '@encke/messages';
import { type Config, loadNodeKey } from '@encke/config';
import type { p2p } from '@encke/proto';
import { openChain } from '@encke/store';
import { createLogger, type Logger, openMetrics } from '@encke/telemetry';
import { formatPeerAddress, fromSetting, parsePeerAddress, parsePeerId, type PeerAddress } from './address.ts';
import { AddressBook } from './address-book.ts';
import { readAddressBook } from './address-book-file.ts';
import { Standing } from './admission.ts';
import { Discovery } from './discovery.ts';
import { measureTraffic } from './metrics.ts';
import { describeNode } from './node-info.ts';
import { PeerFilter } from './peer-filter.ts';
import { PersistentPeers } from './persistent-peers.ts';
import { Reactors } from './reactors.ts';
import { Switchboard } from './switchboard.ts';
import { Transport } from './transport.ts';

export type PeerRoles = Partial<Record<'persistent' | 'unconditional' | 'private', boolean>>;

/** The network's parts, wired together and running. */
export interface Network {
  ourInfo: p2p.NodeInfo;
  peers: Switchboard['peers'];
  /** Starts to dial, and logs how it went. */
  dial(address: PeerAddress, roles: PeerRoles): void;
  stop(): Promise<void>;
}

export async function startNetwork(context: NodeContext): Promise<Network> {
  const { settings: config, fail } = context;
  const settings = config.p2p;
  const log = createLogger(config, 'p2p');
  const { id, privateKey } = loadNodeKey(config);
  const { standing, persistentPeers, seeds } = readPeerSettings(settings, id);
  const channels = channelSpecs(config.mempool.maxTxBytes).filter((spec) => settings.pex || spec.id !== Channel.pex);
  const facts = { id, channels, ...(await readChainFacts(config)) };
  // Whatever can be wrong with the settings shows before a handle is open.
  describeNode(config, { ...facts, port: 0 });
  const book = await openBook(settings, standing, id, log);
  const metrics = await openMetrics(config);

  const filter = await PeerFilter.open(context);
  const transport = new Transport(settings, privateKey, log);
  const port = await transport.listen().catch(async (error: unknown) => {
    await filter.close();
    throw error;
  });
  const ourInfo = describeNode(config, { ...facts, port });
  log.info('Listening for peers', { id, address: ourInfo.listenAddr });

  const reactors = new Reactors(context.actors, channels, standing, log);
  const switchboard: Switchboard = new Switchboard({
    ...{ settings, ourInfo, channels, standing, transport, log, fail },
    countTraffic: metrics && measureTraffic(metrics, () => switchboard.peers),
    filter: (by, value) => filter.check(by, value),
    offer: (peer, channel, messages) =>
      channel === Channel.pex ? void discovery?.receive(peer, messages) : reactors.offer(peer.id, channel, messages),
  });
  const persistent = new PersistentPeers(switchboard, settings.persistentPeersMaxDialPeriodMs, log, fail);
  const discovery =
    book && new Discovery({ settings, seeds, book, standing, switchboard, log: createLogger(config, 'pex'), fail });
  switchboard.observers.push(reactors, persistent, ...(discovery ? [discovery] : []));
  switchboard.accept();

  function dial(address: PeerAddress, roles: PeerRoles): void {
    // Operators give all their nodes the same list.
    if (address.id === id) return;
    for (const role of ['persistent', 'unconditional', 'private'] as const) {
      if (roles[role]) standing[role].add(address.id);
    }
    if (roles.persistent) return persistent.add(address);
    switchboard
      .dial(address)
      .then((reason) => reason && log.info("Can't reach a peer", { address: formatPeerAddress(address), reason }))
      .catch(fail);
  }

  async function stop(): Promise<void> {
    persistent.stop();
    await Promise.all([discovery?.stop(), switchboard.stop()]);
    await filter.close();
  }

  for (const address of persistentPeers) dial(address, { persistent: true });
  return { ourInfo, peers: switchboard.peers, dial, stop };
}

function readPeerSettings(settings: Config['p2p'], ourId: PeerId) {
  const read = <T>(key: string, texts: string[], parse: (text: string) => T) =>
    fromSetting(`p2p.${key}`, () => texts.map(parse));
  return {
    standing: new Standing(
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

async function openBook(settings: Config['p2p'], standing: Standing, ourId: PeerId, log: Logger) {
  if (!settings.pex) {
    if (settings.seedMode || settings.seeds.length > 0)
      log.warn('p2p.seeds and p2p.seed_mode need p2p.pex, which is off');
    return undefined;
  }
  return new AddressBook(await readAddressBook(settings.addrBookFile), {
    strict: settings.addrBookStrict,
    isSecret: (id) => id === ourId || standing.private.has(id),
    random: Math.random,
  });
}
