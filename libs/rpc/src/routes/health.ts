import { Refusal } from '@encke/actors';
import type { Monitor } from '@encke/dashboard';
import { route, type Routes } from '../server/route.ts';

/** A running node's `/health`. It takes the place of the one that says only that the server is up. */
export function healthRoutes(monitor: Monitor): Routes {
  return {
    health: route({
      params: {},
      async answer() {
        const halt = await monitor.halt();
        if (halt) throw new Refusal(['Consensus has halted.', `${halt.headline}.`, ...halt.details].join(' '));
        return {};
      },
    }),
  };
}
