import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';

/** With so few cores, a hop between threads or a helper thread costs more than its parallelism gives. */
export const hasFewCores = (): boolean => availableParallelism() <= 4;

/** Sets V8 up for a process that does nothing but run a node. A program that embeds one keeps its own settings. */
export function tuneProcess(): void {
  // Each thread compiles its own copy of shared code, and by default much that is only lukewarm. Later V8s lack the flag.
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=500000');
  if (hasFewCores()) setFlagsFromString('--no-parallel-scavenge');
}
