import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { hex } from '@encke/chain';
import {
  type Config,
  configFileOf,
  findSetting,
  loadConfig,
  loadNodeKey,
  readConfigFile,
  writeConfigFile,
  writeGenesis,
} from '@encke/config';
import { type KeyKind, publicKeyOf } from '@encke/crypto';
import { ensureValidatorKey, loadValidator } from '@encke/signer';
import type { Command } from 'commander';
import { trueOrFalse, wholeNumber } from '../flag-values.ts';
import { keyTypeOption, newGenesis } from '../new-chain.ts';
import { flagsOf, warn } from '../settings.ts';

interface TestnetFlags {
  v: number;
  n: number;
  o: string;
  config?: string;
  nodeDirPrefix: string;
  initialHeight: number;
  populatePersistentPeers: boolean;
  hostnamePrefix: string;
  hostnameSuffix: string;
  startingIpAddress?: string;
  hostname?: string[];
  p2pPort: number;
  randomMonikers?: boolean;
  keyType: KeyKind;
}

const MAX_NODES = 10_000;

function hostsOf({ v, n, hostname, hostnamePrefix, hostnameSuffix, startingIpAddress }: TestnetFlags): string[] {
  const length = v + n;
  if (hostname) {
    if (hostname.length === length) return hostname;
    throw new Error(`--hostname must be given once for each of the ${length} nodes, not ${hostname.length} times`);
  }
  if (!startingIpAddress) return Array.from({ length }, (_, index) => `${hostnamePrefix}${index}${hostnameSuffix}`);
  if (!net.isIPv4(startingIpAddress)) throw new Error(`--starting-ip-address ${startingIpAddress} is not IPv4`);
  const octets = startingIpAddress.split('.');
  const first = Number(octets.pop());
  if (first + length > 256)
    throw new Error(`--starting-ip-address ${startingIpAddress} leaves no room for ${length} nodes`);
  return Array.from({ length }, (_, index) => [...octets, first + index].join('.'));
}

function checkFiles(configs: Config[]): void {
  const files = configs.flatMap((each) => [each.privValidatorKeyFile, each.privValidatorStateFile, each.nodeKeyFile]);
  const shared = files.find((file, index) => files.indexOf(file) !== index);
  if (shared) throw new Error(`all nodes would share ${shared}; give a path relative to the home`);
  const used = configs.find(({ dbDir }) => fs.existsSync(path.join(dbDir, 'encke')));
  if (used) throw new Error(`${used.home} holds a chain, which a new genesis would orphan; remove it or change --o`);
}

function writeTestnet(options: TestnetFlags, flags: Record<string, string>): void {
  const hosts = hostsOf(options);
  const nodes = hosts.map((host, index) => {
    const home = path.resolve(options.o, `${options.nodeDirPrefix}${index}`);
    const config = loadConfig(home, { file: options.config, flags, env: {}, warn: index === 0 ? warn : () => {} });
    return { host: net.isIPv6(host) ? `[${host}]` : host, config };
  });
  checkFiles(nodes.map(({ config }) => config));

  for (const { config } of nodes) ensureValidatorKey(config, options.keyType);
  const validators = nodes.slice(0, options.v).map(({ config }) => ({
    pubKey: publicKeyOf(loadValidator(config).privateKey),
    power: 1n,
    name: path.basename(config.home),
  }));
  const genesis = newGenesis('chain', validators, options.initialHeight || 1);
  const peers = nodes.map(({ config, host }) => `${loadNodeKey(config).id}@${host}:${options.p2pPort}`);
  const namedByHost = !options.randomMonikers && (options.hostname ?? !options.startingIpAddress);
  for (const { config, host } of nodes) {
    // A second run keeps the settings of the first, from which this node's paths were just read.
    const template = options.config ?? configFileOf(config.home);
    const assignments = fs.existsSync(template) ? readConfigFile(template) : [];
    writeGenesis(config.genesisFile, genesis);
    writeConfigFile(configFileOf(config.home), {
      ...Object.fromEntries(assignments.map(({ name, value }) => [findSetting(name)?.name ?? name, value])),
      moniker: namedByHost ? host : hex(randomBytes(8)),
      'p2p.addr_book_strict': false,
      'p2p.allow_duplicate_ip': true,
      ...(options.populatePersistentPeers && { 'p2p.persistent_peers': peers.join(',') }),
      ...flags,
    });
  }
  console.log(`Successfully initialized ${nodes.length} node directories`);
}

export function define(command: Command): void {
  const append = (name: string, names: string[] = []) => [...names, name];
  command
    .summary('Make the homes of a test network')
    .description(
      'Write a home for each node, with keys of its own, one shared genesis and the others as persistent peers. ' +
        'Keys that exist are kept. Settings given as flags go into every config.toml.',
    )
    .option('--v <count>', 'number of validators', wholeNumber(0, MAX_NODES), 4)
    .option('--n <count>', 'number of other nodes', wholeNumber(0, MAX_NODES), 0)
    .option('--o <folder>', 'where the homes go', './mytestnet')
    .option('--config <file>', 'a config.toml to take settings from')
    .option('--node-dir-prefix <text>', 'homes are named this and a number', 'node')
    .option('--initial-height <height>', 'height of the first block', wholeNumber(0), 1)
    .option('--populate-persistent-peers [boolean]', 'list all nodes in p2p.persistent_peers', trueOrFalse, true)
    .option('--hostname-prefix <text>', "a node's host name is this, its number and the suffix", 'node')
    .option('--hostname-suffix <text>', 'the end of each host name', '')
    .option('--starting-ip-address <address>', 'count IPv4 addresses up from this one, in place of host names')
    .option('--hostname <name>', 'name the hosts yourself: give it once for each node', append)
    .option('--p2p-port <port>', 'the port at which the nodes dial each other', wholeNumber(1, 65535), 26656)
    .option('--random-monikers [boolean]', 'name nodes at random, not after their hosts', trueOrFalse)
    .addOption(keyTypeOption())
    .addHelpText('after', '\nExample:\n  encke testnet --v 4 --o ./net --starting-ip-address 192.168.10.2')
    .action((options: TestnetFlags) => writeTestnet(options, flagsOf(command)));
}
