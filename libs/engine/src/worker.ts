// The entry file of every actor thread.
import { runWorker } from '@encke/actors';
import { CATALOG } from './catalog.ts';

runWorker(CATALOG);
