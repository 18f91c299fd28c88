// Not exported by index.ts, so that an app's server and the light client don't load all the settings with it.
import net from 'node:net';

/**
 * How long one of a name's addresses may take to accept a connection, before the next is tried. Node's own 250 ms are
 * less than a round trip to another continent.
 */
export const ADDRESS_TIMEOUT_MS = 3000;

/**
 * Makes that timeout the default of this thread, for libraries too. Don't call it in a thread of the user's program.
 */
export function setAddressTimeout(): void {
  net.setDefaultAutoSelectFamilyAttemptTimeout(ADDRESS_TIMEOUT_MS);
}
