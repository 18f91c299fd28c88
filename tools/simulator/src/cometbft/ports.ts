import type { Refs } from '@encke/actors';
import type { Config } from '@encke/config';
import type { NodeActors } from '@encke/messages';
import type { Signer } from '@encke/signer';
import type { MemoryChain } from '../memory-chain.ts';
import type { Process } from '../process.ts';
import type { World } from '../world.ts';
import type { InputLog } from './wal.ts';

/** The node around the model. Only consensus is CometBFT's; the other actors are Encke's, on the standard channels. */
export interface Ports {
  world: World;
  name: string;
  process: Process;
  config: Config['consensus'];
  actors: Refs<NodeActors>;
  chain: MemoryChain;
  wal: InputLog;
  signer: Signer;
  address: Buffer;
  now(this: void): bigint;
}
