import fs from 'node:fs';
import path from 'node:path';
import { type Config, OWNER_ONLY, writeDurably } from '@encke/config';
import { findChainWriter } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import type { Command } from 'commander';
import type { DebugSources } from '../debug-archive.ts';
import { wholeNumber } from '../flag-values.ts';
import { configOf } from '../settings.ts';
import { stopSignal } from '../stop-signal.ts';

const MAX_PROFILE_SECONDS = 120;
const MAX_PAUSE_SECONDS = 86_400;

async function saveArchive(config: Config, sources: DebugSources, file: string): Promise<void> {
  const log = createLogger(config, 'main');
  const { debugArchive } = await import('../debug-archive.ts');
  const { zip, errors } = await debugArchive(config, sources);
  writeDurably(path.resolve(file), zip, OWNER_ONLY);
  for (const problem of errors) log.warn('The archive lacks a part', { problem });
  log.info('Saved an archive', { file });
}

/** Each archive has a new name, so no later dump would replace the partial file that a killed one left. */
function removePartialArchives(folder: string): void {
  for (const name of fs.existsSync(folder) ? fs.readdirSync(folder) : []) {
    if (/^[\d-]{10}T[\d:.]{12}Z\.zip\.new$/.test(name)) fs.rmSync(path.join(folder, name), { force: true });
  }
}

async function dump(config: Config, folder: string, flags: DebugSources & { frequency: number; once?: true }) {
  removePartialArchives(folder);
  const save = () => saveArchive(config, flags, path.join(folder, `${new Date().toISOString()}.zip`));
  if (flags.once) return save();
  const stopRequested = stopSignal().then(() => true);
  for (let isStopping = false; !isStopping;) {
    let timer: NodeJS.Timeout | undefined;
    const due = new Promise<false>((resolve) => (timer = setTimeout(resolve, flags.frequency * 1000, false)));
    try {
      await save();
      isStopping = await Promise.race([stopRequested, due]);
    } finally {
      clearTimeout(timer);
    }
  }
}

async function ensureIsNode(config: Config, pid: number): Promise<void> {
  const running = await findChainWriter(config);
  if (running === undefined) throw new Error(`no node runs on ${config.home}; give the node's home with --home`);
  if (running !== pid) throw new Error(`the node of ${config.home} is process ${running}, not ${pid}`);
}

async function kill(config: Config, pid: number, file: string, sources: DebugSources): Promise<void> {
  await ensureIsNode(config, pid);
  await saveArchive(config, sources, file);
  await ensureIsNode(config, pid);
  // A stuck node doesn't answer SIGTERM, and SIGABRT would leave its keys in a core file.
  process.kill(pid, 'SIGKILL');
}

function withSources(command: Command): Command {
  return command
    .option('--rpc-laddr <address>', "the node's RPC (default: the home's rpc.laddr)")
    .option('--pprof-laddr <address>', 'where the node serves profiles (default: rpc.pprof_laddr or debug.sock)')
    .option('--profile-seconds <number>', 'how long to record each profile', wholeNumber(1, MAX_PROFILE_SECONDS), 5);
}

export function define(command: Command): void {
  command
    .summary("Archive a node's state and CPU profiles")
    .description(
      "Save a zip file with a running node's status, peers, consensus state, WAL and settings, and a CPU profile of " +
        'each thread. It holds no keys or passwords.',
    );
  withSources(command.command('dump'))
    .description('Save an archive at intervals, until SIGINT or SIGTERM.')
    .argument('<folder>', 'where the archives go, each named after its time')
    .option('--frequency <seconds>', 'time from one archive to the next', wholeNumber(1, MAX_PAUSE_SECONDS), 30)
    .option('--once', 'save one archive and end')
    .action((folder: string, flags: Parameters<typeof dump>[2]) => dump(configOf(command), folder, flags));
  withSources(command.command('kill'))
    .description('Save an archive, and then kill the node.')
    .argument('<pid>', "the node's process id", wholeNumber(1))
    .argument('<zip-file>', 'the archive to write')
    .action((pid: number, file: string, sources: DebugSources) => kill(configOf(command), pid, file, sources));
}
