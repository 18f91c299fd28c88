import type { Refs } from '@encke/actors';
import type { Config } from '@encke/config';
import type { NodeActors } from '@encke/messages';
import type { Signer } from '@encke/signer';
import type { SimContext } from '../runtime/context.ts';
import type { MemoryChain } from '../runtime/memory-chain.ts';
import type { SimProcess } from '../runtime/process.ts';
import type { ModelWal } from './wal.ts';

/** The node around the model. Only consensus is CometBFT's; the other actors are Encke's, on the standard channels. */
export interface ModelEnvironment {
  sim: SimContext;
  name: string;
  process: SimProcess;
  config: Config['consensus'];
  actors: Refs<NodeActors>;
  chain: MemoryChain;
  wal: ModelWal;
  signer: Signer;
  address: Buffer;
  now(this: void): bigint;
}
