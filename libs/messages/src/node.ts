import type { Actor, ActorContext } from '@encke/actors';
import type { Config } from '@encke/config';
import type { ConsensusProtocol } from './consensus.ts';
import type { EvidenceProtocol } from './evidence.ts';
import type { ExecutionProtocol } from './execution.ts';
import type { MempoolProtocol } from './mempool.ts';
import type { NetworkProtocol } from './network.ts';
import type { CompanionProtocol, IndexerProtocol, RpcProtocol } from './readers.ts';
import type { AppProtocol, VerifierProtocol } from './services.ts';
import type { BlocksyncProtocol, StatesyncProtocol } from './sync.ts';

/**
 * A node's actors, in the order in which they start. Once execution has started, the store holds a state. While it
 * starts, an actor must not wait for an answer from a later one.
 */
export interface NodeActors {
  /** Absent when the app is outside the process. */
  app: AppProtocol;
  verifier: VerifierProtocol;
  execution: ExecutionProtocol;
  mempool: MempoolProtocol;
  evidence: EvidenceProtocol;
  consensus: ConsensusProtocol;
  blocksync: BlocksyncProtocol;
  statesync: StatesyncProtocol;
  /** Absent when `tx_index.indexer` is "null". */
  indexer: IndexerProtocol;
  /** Absent unless `data_companion.enabled`. */
  companion: CompanionProtocol;
  network: NetworkProtocol;
  rpc: RpcProtocol;
}

export type NodeContext = ActorContext<NodeActors, Config>;
export type NodeActor<Name extends keyof NodeActors> = Actor<NodeActors, Name, Config>;
