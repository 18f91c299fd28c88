import * as json from '@encke/chain-json';
import { Unavailable } from './errors.ts';
import type { RpcClient } from './rpc-client.ts';

const chunkAnswer = json.object<{ total: number; data: Buffer }>({ total: json.int53, data: json.base64 });
const MAX_CHUNKS = 1000;

/** A node's genesis as the node spells it. Nothing vouches for it. `node` must allow answers of 22 MiB. */
export async function fetchGenesis(node: RpcClient, maxBytes: number, signal?: AbortSignal): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for (let bytes = 0; ;) {
    const { total, data } = await node.call('genesis_chunked', { chunk: String(chunks.length) }, chunkAnswer, signal);
    bytes += data.length;
    if (bytes > maxBytes || total > MAX_CHUNKS) throw new Unavailable(`the genesis is over ${maxBytes} bytes`);
    if (chunks.push(data) >= total) return Buffer.concat(chunks);
  }
}
