// The entry file of every actor thread.
import { runWorker } from '@encke/actors';
import { setAddressTimeout } from '@encke/config/dial-timeout';
import { CATALOG } from './catalog.ts';
import { sweepHeap } from './heap-sweep.ts';

// It exists where `tuneProcess` has asked for it.
const { gc } = globalThis;
if (gc) sweepHeap(() => void gc());
setAddressTimeout();
runWorker(CATALOG);
