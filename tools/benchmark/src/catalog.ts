import { basecoin } from './cases/basecoin.ts';
import { crowd } from './cases/crowd.ts';
import { growthOfBlocks, growthOfMempool, growthOfStore } from './cases/growth.ts';
import { longCommits } from './cases/long-commits.ts';
import { idle, latency } from './cases/quiet.ts';
import { reads, subscribers } from './cases/readers.ts';
import { snapshot } from './cases/snapshot.ts';
import { four, mixed, socket, solo, wire } from './cases/throughput.ts';
import type { Measure } from './trial.ts';

export interface BenchmarkCase {
  about: string;
  measure: Measure;
  needsPeer?: true;
  isEnckeOnly?: true;
}

export const CASES: Record<string, BenchmarkCase> = {
  solo: { about: 'one validator under full load, then three searches', measure: solo },
  four: { about: 'four validators under full load, then a fifth node syncs', measure: four },
  latency: { about: 'four validators, one transaction at a time', measure: latency },
  idle: { about: 'four validators at default settings, without load', measure: idle },
  socket: { about: 'one validator under full load, its app behind a socket', measure: socket },
  mixed: { about: 'two validators of the binary beside two of the peer', measure: mixed, needsPeer: true },
  wire: { about: 'TCP bytes among four validators for each committed byte', measure: wire },
  sync150: { about: 'block sync and light verification with 150 validators', measure: longCommits },
  crowd: { about: 'one node follows 150 validators through 50 peers', measure: crowd },
  subscribers: { about: 'the block rate beside 100 subscribers or a heavy search', measure: subscribers },
  reads: { about: 'RPC reads a second on four routes', measure: reads },
  'growth-store': { about: 'cost with ten times the stored transactions', measure: growthOfStore },
  'growth-mempool': { about: 'cost with ten times the mempool', measure: growthOfMempool },
  'growth-blocks': { about: 'cost with full 21 MiB blocks', measure: growthOfBlocks },
  snapshot: { about: 'restoring a snapshot of 1 GB', measure: snapshot },
  basecoin: { about: 'signed transfers through Basecoin, for Encke alone', measure: basecoin, isEnckeOnly: true },
};
