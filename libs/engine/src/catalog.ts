import type { Catalog } from '@encke/actors';
import type { Config } from '@encke/config';
import type { NodeActors } from '@encke/messages';

/** Where each actor's code is. A thread loads only that of its own actors. */
export const CATALOG: Catalog<NodeActors, Config> = {
  app: async () => (await import('./built-in-app.ts')).builtInAppActor,
  verifier: async () => (await import('./verifier.ts')).verifierActor,
  execution: async () => (await import('@encke/execution')).executionActor,
  mempool: async () => (await import('@encke/mempool')).mempoolActor,
  evidence: async () => (await import('@encke/evidence')).evidenceActor,
  consensus: async () => (await import('@encke/consensus')).consensusActor,
  blocksync: async () => (await import('@encke/blocksync')).blocksyncActor,
  statesync: async () => (await import('@encke/statesync')).statesyncActor,
  indexer: async () => (await import('@encke/indexer')).indexerActor,
  companion: async () => (await import('@encke/companion')).companionActor,
  network: async () => (await import('@encke/p2p')).networkActor,
  rpc: async () => (await import('@encke/rpc')).rpcActor,
};
