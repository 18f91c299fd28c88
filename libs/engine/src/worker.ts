// The entry file of every actor thread.
import { runWorker } from '@encke/actors';
import { setAddressTimeout } from '@encke/config/dial-timeout';
import { CATALOG } from './catalog.ts';

setAddressTimeout();
runWorker(CATALOG);
