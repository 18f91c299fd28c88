import type { AppConnection } from '@encke/abci';
import { ABCI_VERSION, BLOCK_PROTOCOL, COMETBFT_VERSION, P2P_PROTOCOL } from '@encke/chain';
import * as json from '@encke/chain-json';
import { EMPTY } from '@encke/proto';
import { param } from '../server/params.ts';
import { route, type Routes } from '../server/route.ts';

const VERSIONS = {
  version: COMETBFT_VERSION,
  blockVersion: BLOCK_PROTOCOL,
  p2pVersion: P2P_PROTOCOL,
  abciVersion: ABCI_VERSION,
};

/** Only the app knows how large an answer will be. */
const MAX_QUERIES = 32;

export function appRoutes(app: AppConnection): Routes {
  return {
    abci_info: route({
      params: {},
      cacheable: () => true,
      answer: async () => ({ response: json.infoResponse.toJson(await app.call('info', VERSIONS)) }),
    }),
    abci_query: route({
      params: { path: param.text, data: param.hexBytes, height: param.integer, prove: param.flag },
      maxCalls: MAX_QUERIES,
      async answer({ path = '', data = EMPTY, height = 0, prove = false }) {
        return { response: json.queryResponse.toJson(await app.call('query', { path, data, height, prove })) };
      },
    }),
  };
}
