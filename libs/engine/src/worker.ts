// The entry file of every actor thread.
import { runWorker } from '@encke/actors';
import { CATALOG } from './catalog.ts';
import { sweepHeap } from './heap-sweep.ts';

// It exists where `tuneProcess` has asked for it.
const { gc } = globalThis;
if (gc) sweepHeap(() => void gc());
runWorker(CATALOG);
