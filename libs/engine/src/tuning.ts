import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { sweepHeap } from './heap-sweep.ts';

/** With so few cores, a hop between threads or a helper thread costs more than its parallelism gives. */
export const hasFewCores = (): boolean => availableParallelism() <= 4;

/** Sets V8 up for a process that does nothing but run a node. A program that embeds one keeps its own settings. */
export function tuneProcess(): void {
  // Each thread compiles its own copy of shared code, and by default much that is only lukewarm. Later V8s lack the flag.
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=200000');
  // Much of a node's code runs once for each block or request, which would leave it in the interpreter for long.
  setFlagsFromString('--always-sparkplug');
  // Buffers count against a heap's limit, and by default a small heap that moves many is collected whole for each block.
  setFlagsFromString('--heap-growing-percent=300');
  // Each thread would spend its first quiet seconds on collections that free a few megabytes.
  setFlagsFromString('--no-memory-reducer-for-small-heaps');
  // Only contexts that are made from now on get `gc`, as those of the workers are.
  setFlagsFromString('--expose-gc');
  sweepHeap(runInNewContext('gc') as () => void);
  if (!hasFewCores()) return;
  setFlagsFromString('--no-parallel-scavenge');
  // The compiler has no core to spare, and with less inlining it takes a third less time.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
}
