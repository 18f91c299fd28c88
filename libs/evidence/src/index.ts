/**
 * Verifies, stores, gossips and proposes evidence of validators' misbehavior, and keeps any from being committed twice.
 * `EvidencePool` is the pure core, and `evidenceActor` runs it in a node.
 */
export { evidenceActor, runEvidence } from './actor.ts';
export { EvidencePool } from './evidence-pool.ts';
export type { EvidenceStore } from './store.ts';
