import { currentTime, genesisState, NANOS_PER_MS } from '@encke/chain';
import { type TestBlock, TestChain } from '@encke/chain/testing';
import { LoopbackNet, type ConfigOverrides, type TestNode } from '@encke/testnet';
import { addNode, startNode, type Trial } from './trial.ts';

export const VALIDATORS = 150;
/** What the key-value app reports while it is empty. */
const KVSTORE = { version: 1n, hash: Buffer.alloc(8) };
/** Blocks come a second apart, so a day back keeps them in the past and within a light client's trusting period. */
const AGE_MS = 86_400_000n;

/** A chain of empty blocks, whose validators' keys the benchmark holds. */
export class FakeChain extends TestChain {
  private readonly net: LoopbackNet;

  constructor() {
    const genesis = { genesisTime: currentTime() - AGE_MS * NANOS_PER_MS, appHash: KVSTORE.hash };
    const net = new LoopbackNet(Array<number>(VALIDATORS).fill(10), genesis);
    super(net.genesis);
    this.net = net;
    this.state = genesisState(net.genesis, KVSTORE.version);
  }

  grow(): TestBlock {
    return this.extend([], { appHash: KVSTORE.hash });
  }

  /** Starts a node of this chain that is no validator. */
  async startFollower({ command }: Trial, settings: ConfigOverrides): Promise<TestNode> {
    return startNode(await addNode(this.net, command, settings, { key: VALIDATORS }));
  }

  ensureHolds(height: number, hashInHex: string): void {
    if (this.blocks[height - 1]?.blockId.hash.equals(Buffer.from(hashInHex, 'hex'))) return;
    throw new Error(`block ${height} has the hash ${hashInHex}, which the fake chain doesn't have`);
  }
}
