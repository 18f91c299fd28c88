// The routes that control the node, served only with `rpc.unsafe`.
import { Refusal } from '@encke/actors';
import type { NodeContext } from '@encke/messages';
import { param } from '../server/params.ts';
import { route, type Routes } from '../server/route.ts';

export function unsafeRoutes({ network, mempool }: NodeContext['actors']): Routes {
  async function dial(what: string, addresses: string[] = [], marks = {}) {
    if (addresses.length === 0) throw new Refusal(`no ${what} provided`);
    await network.ask({ kind: 'dial', addresses, ...marks });
    return { log: `Dialing ${what} in progress. See /net_info for details` };
  }
  return {
    dial_seeds: route({ params: { seeds: param.texts }, answer: ({ seeds }) => dial('seeds', seeds) }),
    dial_peers: route({
      params: { peers: param.texts, persistent: param.flag, unconditional: param.flag, private: param.flag },
      answer: ({ peers, ...marks }) => dial('peers', peers, marks),
    }),
    unsafe_flush_mempool: route({ params: {}, answer: () => mempool.ask({ kind: 'flush' }).then(() => ({})) }),
  };
}
