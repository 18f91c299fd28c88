import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { findSetting, loadConfig, OWNER_ONLY, writeDurably } from '@encke/config';
import type { TrustLevel } from '@encke/light';
import { createLogger } from '@encke/telemetry';
import { type Command, InvalidArgumentError } from 'commander';
import { wholeNumber } from '../flag-values.ts';
import { flagsOf, warn } from '../settings.ts';
import { stopSignal } from '../stop-signal.ts';

interface LightFlags {
  laddr: string;
  primary?: string;
  witnesses?: string;
  homeDir: string;
  maxOpenConnections: number;
  trustingPeriod?: number;
  height: number;
  hash?: string;
  trustLevel?: TrustLevel;
  sequential?: boolean;
  verbose?: boolean;
}

function fraction(text: string): TrustLevel {
  const [, numerator, denominator] = /^(\d+)\/(\d+)$/.exec(text) ?? [];
  if (!denominator) throw new InvalidArgumentError('Expected a fraction such as 2/3.');
  return { numerator: Number(numerator), denominator: Number(denominator) };
}

/** Spelled as the same period is in config.toml. */
function durationMs(text: string): number {
  try {
    return findSetting('statesync.trust_period')!.key.read(text, '') as number;
  } catch (error) {
    throw new InvalidArgumentError(`${(error as Error).message}.`);
  }
}

/** The primary and witnesses that were given, or else those of the last run. */
function providersOf({ primary, witnesses }: LightFlags, file: string): string[] {
  const given = witnesses
    ?.split(',')
    .map((each) => each.trim())
    .filter(Boolean);
  if (primary) return [primary, ...(given ?? [])];
  if (!fs.existsSync(file)) throw new Error('no primary is known for this chain: name one with --primary');
  const [saved = '', ...savedWitnesses] = fs.readFileSync(file, 'utf8').split(/\s+/).filter(Boolean);
  return [saved, ...(given ?? savedWitnesses)];
}

async function runProxy(chainId: string, flags: LightFlags, command: Command): Promise<void> {
  const stopping = new AbortController();
  const stopRequested = stopSignal().then(() => stopping.abort(new Error('stopped by a signal')));
  const [{ LightClient }, { serveProxy }] = await Promise.all([import('@encke/light'), import('@encke/light-proxy')]);
  const folder = path.resolve(flags.homeDir, `encke-${encodeURIComponent(chainId)}`);
  const config = loadConfig(folder, {
    flags: { ...(flags.verbose && { log_level: 'debug' }), ...flagsOf(command) },
    warn,
  });
  const log = createLogger(config, 'light');
  const providersFile = path.join(folder, 'sources.txt');
  const [primary = '', ...witnesses] = providersOf(flags, providersFile);
  if (witnesses.length === 0) log.warn('No --witnesses are given, so nothing cross-checks the primary');
  const client = await LightClient.open({
    chainId,
    primary,
    witnesses,
    trust: flags.hash === undefined ? undefined : { height: flags.height, hash: flags.hash },
    trustingPeriodMs: flags.trustingPeriod,
    trustLevel: flags.trustLevel,
    sequential: flags.sequential,
    storeDir: path.join(folder, 'blocks'),
    signal: stopping.signal,
    log,
  });
  try {
    // An address may hold a password.
    writeDurably(providersFile, `${[primary, ...witnesses].join('\n')}\n`, OWNER_ONLY);
    const settings = { ...config.rpc, laddr: flags.laddr, maxOpenConnections: flags.maxOpenConnections };
    const proxy = await serveProxy({ client, primary, settings, log });
    log.info('Serving the verifying proxy', {
      laddr: proxy.addresses.join(),
      height: client.latest.signedHeader.header.height,
    });
    await stopRequested;
    await proxy.close();
  } finally {
    await client.close();
  }
}

export function define(command: Command): void {
  command
    .summary("Serve a node's RPC, verified by a light client")
    .description(
      'Run an RPC proxy that checks answers against headers, which it verifies from one trusted hash. The first run ' +
        'needs --primary and --hash; later ones go on from what is stored.',
    )
    .argument('<chain-id>')
    .option('--laddr <address>', 'where to listen', 'tcp://localhost:8888')
    .option('-p, --primary <address>', 'RPC address of the node to ask')
    .option('-w, --witnesses <addresses>', 'RPC addresses that cross-check it, with commas between')
    .option('--height <height>', 'height of the trusted block', wholeNumber(1), 1)
    .option('--hash <hex>', 'hash of the trusted block')
    .option('--trusting-period <duration>', 'keep it well below the unbonding time (default: 168h)', durationMs)
    .option('--trust-level <fraction>', 'share of trusted power that a skip needs (default: 1/3)', fraction)
    .option('--sequential', 'verify every header instead of skipping')
    .option('--home-dir <folder>', 'where verified blocks are kept', path.join(os.homedir(), '.cometbft-light'))
    .option('--max-open-connections <count>', 'most connections at once', wholeNumber(0), 900)
    .option('--verbose', 'log at the debug level')
    .action((chainId: string, flags: LightFlags) => runProxy(chainId, flags, command));
}
