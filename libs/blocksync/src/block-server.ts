import { ensure, extensionsEnabled } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import type { blocksync } from '@encke/proto';
import { type BlocksyncChain, type BlocksyncEmit, send } from './protocol.ts';

/** CometBFT keeps 20 requests open. */
const MAX_WAITING_REQUESTS = 256;
/** A peer's queue holds this much and one block more, and then has to drain. */
const WINDOW_BYTES = 1024 * 1024;
/** An estimate of the memory that a queued message takes beyond its bytes. */
const MESSAGE_OVERHEAD_BYTES = 1024;

interface BlockClient {
  heights: number[];
  wantsStatus: boolean;
  queuedBytes: number;
}

/** Answers peers' requests, at the pace at which each of them reads. */
export class BlockServer {
  private readonly clients = new Map<PeerId, BlockClient>();

  constructor(
    private readonly chain: BlocksyncChain,
    private readonly emit: BlocksyncEmit,
  ) {}

  addPeer(peer: PeerId): void {
    this.clients.set(peer, { heights: [], wantsStatus: false, queuedBytes: 0 });
    this.requestStatus(peer);
  }

  removePeer(peer: PeerId): void {
    this.clients.delete(peer);
  }

  requestStatus(peer: PeerId): void {
    this.serve(peer, (client) => (client.wantsStatus = true));
  }

  requestBlock(peer: PeerId, height: number): void {
    ensure(height >= 0, `it asks for the block at height ${height}`);
    this.serve(peer, ({ heights }) => {
      ensure(heights.push(height) <= MAX_WAITING_REQUESTS, `it has over ${MAX_WAITING_REQUESTS} block requests open`);
    });
  }

  drained(peer: PeerId): void {
    this.serve(peer, (client) => (client.queuedBytes = 0));
  }

  private serve(peer: PeerId, change: (client: BlockClient) => void): void {
    const client = this.clients.get(peer);
    if (!client) return;
    change(client);
    for (let answer; client.queuedBytes < WINDOW_BYTES && (answer = this.nextAnswer(client));) {
      const effect = send([peer], [answer]);
      this.emit(effect);
      client.queuedBytes += effect.messages[0]!.length + MESSAGE_OVERHEAD_BYTES;
      if (client.queuedBytes >= WINDOW_BYTES) this.emit({ kind: 'drain', peer });
    }
  }

  private nextAnswer(client: BlockClient): blocksync.Message | undefined {
    if (client.wantsStatus) {
      client.wantsStatus = false;
      return { kind: 'statusResponse', value: this.chain.range() };
    }
    const height = client.heights.shift();
    if (height === undefined) return undefined;
    const value = this.blockResponse(height);
    return value ? { kind: 'blockResponse', value } : { kind: 'noBlockResponse', value: { height } };
  }

  private blockResponse(height: number): blocksync.BlockResponse | undefined {
    const block = this.chain.blockBytes(height);
    const params = block && this.chain.params(height);
    if (!params) return undefined;
    if (!extensionsEnabled(params, height)) return { block };
    const extCommit = extendedCommit(this.chain, height);
    return extCommit && { block, extCommit };
  }
}

/** The stored commit for a height, if it has its extensions. One that came from a light client lacks them. */
export function extendedCommit(chain: BlocksyncChain, height: number): blocksync.BlockResponse['extCommit'] {
  const commit = chain.seenCommit(height);
  return commit?.signatures.some(({ extensionSignature }) => extensionSignature.length > 0) ? commit : undefined;
}
