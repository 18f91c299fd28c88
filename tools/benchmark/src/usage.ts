// What a process takes of the machine, as Linux counts it.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { Program } from '@encke/testnet';
import { sum } from './figures.ts';

const TICKS_PER_SECOND = 100;
const STAT_BLOCK_BYTES = 512;
const MEMORY_SAMPLE_MS = 20;

interface MeasuredProcess {
  program?: Program;
}

const readProc = ({ program }: MeasuredProcess, file: string) =>
  fs.readFileSync(`/proc/${program?.child.pid}/${file}`, 'utf8');

export function describeMachine(): string {
  const memoryGiB = Math.round(os.totalmem() / 2 ** 30);
  return `${os.availableParallelism()} cores of ${os.cpus()[0]?.model}, ${memoryGiB} GiB, Node ${process.version}`;
}

/** User and system time of all threads. The process's name comes first, and may hold anything. */
export function parseCpuSeconds(stat: string): number {
  const fields = stat.slice(stat.lastIndexOf(') ') + 2).split(' ');
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

/** Gives a function that tells the CPU seconds which the processes have used since this call. */
export function cpuMeter(...processes: MeasuredProcess[]): () => number {
  const read = () => sum(processes.map((each) => parseCpuSeconds(readProc(each, 'stat'))));
  const start = read();
  return () => read() - start;
}

export function anonymousMiB(node: MeasuredProcess): number {
  return Number(/RssAnon:\s+(\d+)/.exec(readProc(node, 'status'))?.[1]) / 1024;
}

export async function peakAnonymousMiB(node: MeasuredProcess, work: () => Promise<unknown>): Promise<number> {
  let peak = anonymousMiB(node);
  const sampler = setInterval(() => {
    if (node.program?.child.exitCode === null) peak = Math.max(peak, anonymousMiB(node));
  }, MEMORY_SAMPLE_MS);
  await work().finally(() => clearInterval(sampler));
  return peak;
}

/** Allocated bytes, so a sparse file counts for what it holds. A running node may delete files meanwhile. */
export function diskBytes(folder: string): number {
  const files = fs.readdirSync(folder, { recursive: true, encoding: 'utf8' });
  const blocks = files.map((file) => fs.statSync(path.join(folder, file), { throwIfNoEntry: false })?.blocks ?? 0);
  return sum(blocks) * STAT_BLOCK_BYTES;
}

/** The TCP payload of both directions, by connection, in what `ss --info --oneline` prints. */
export function parseTraffic(listing: string): Map<string, number> {
  const lines = listing.split('\n').filter((line) => line.trim());
  return new Map(
    lines.map((line) => [
      line.trim().split(/\s+/).slice(2, 4).join(' '),
      sum([...line.matchAll(/\bbytes_(?:acked|received):(\d+)/g)].map(([, bytes]) => Number(bytes))),
    ]),
  );
}

/** Gives a function that tells the bytes which connections accepted on these ports have carried since this call. */
export function trafficMeter(ports: number[]): () => number {
  const filter = `( ${ports.map((port) => `sport = :${port}`).join(' or ')} )`;
  const read = () => parseTraffic(execFileSync('ss', ['-tinHO', 'state', 'established', filter], { encoding: 'utf8' }));
  const start = read();
  return () => {
    const now = read();
    const lost = [...start.keys()].find((link) => !now.has(link));
    if (lost) throw new Error(`the connection ${lost} closed, and its byte count is gone`);
    return sum([...now.values()]) - sum([...start.values()]);
  };
}
