import { setTimeout as sleep } from 'node:timers/promises';
import { isBadData } from '@encke/chain';
import {
  AttackDetected,
  type LightClient,
  RemoteError,
  type RpcClient,
  TrustExpired,
  Unavailable,
  type WholeLightBlock,
} from '@encke/light';
import { route, type Routes, RpcError } from '@encke/rpc';

export type ProxyRoute = Routes[string];
type ArgsOf<P extends ProxyRoute['params']> = Parameters<Parameters<typeof route<P>>[0]['answer']>[0];

/** Where the proxy's answers come from. */
export interface Upstream {
  client: LightClient;
  /** Not trusted. */
  node: RpcClient;
  signal: AbortSignal;
}

const NEXT_BLOCK_WAIT_MS = 15_000;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 1000;
const INVALID_PARAMS = -32602;

function explain(error: unknown): unknown {
  if (error instanceof RemoteError)
    return new RpcError(error.code === INVALID_PARAMS ? 'params' : 'internal', error.message);
  if (isBadData(error)) return new RpcError('internal', `the primary's answer fails verification: ${error.message}`);
  const isExpected = error instanceof Unavailable || error instanceof TrustExpired || error instanceof AttackDetected;
  return isExpected ? new RpcError('internal', error.message) : error;
}

/** A route that turns a failure of the primary or of the light client into an RPC error with its reason. */
export function proxyRoute<P extends ProxyRoute['params']>(
  params: P,
  answer: (args: ArgsOf<P>) => Promise<unknown>,
): ProxyRoute {
  return route({
    params,
    answer: (args) =>
      answer(args).catch((error: unknown) => {
        throw explain(error);
      }),
  });
}

/** The verified block at a height that the caller gave, or else the latest. */
export function verifiedAt({ client }: Upstream, height: number | undefined): Promise<WholeLightBlock> {
  if (height !== undefined && height < 1)
    throw new RpcError('internal', `height must be greater than 0, but got ${height}`);
  return client.verify(height);
}

/** The verified block after `height`, whose header has that height's app hash and results hash. It waits for it. */
export async function verifiedAfter({ client, signal }: Upstream, height: number): Promise<WholeLightBlock> {
  let tip = client.latest.signedHeader.header.height;
  for (let waitedMs = 0; tip <= height;) {
    tip = (await client.verify()).signedHeader.header.height;
    if (tip > height) break;
    if (tip < height || waitedMs >= NEXT_BLOCK_WAIT_MS) {
      throw new Unavailable(`the outcome of height ${height} can't be verified before block ${height + 1} exists`);
    }
    const pauseMs = Math.min(waitedMs + FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    await sleep(pauseMs, undefined, { signal });
    waitedMs += pauseMs;
  }
  return client.verify(height + 1);
}
