import type { Ask } from '@encke/actors';
import type { Evidence, Vote } from '@encke/proto';
import type { PeerEvent } from './network.ts';

export type EvidenceProtocol =
  | PeerEvent
  /** Two verified votes of one validator. They become evidence once their height is committed. */
  | { kind: 'conflict'; votes: [Vote, Vote] }
  /** Evidence from a client. Invalid evidence is refused. */
  | Ask<{ kind: 'submit'; evidence: Evidence }, void>
  /** The oldest uncommitted evidence that fits. */
  | Ask<{ kind: 'pending'; maxBytes: number }, Evidence[]>
  /** Verifies the evidence of a block for the next height, and returns what is wrong with it, if anything. */
  | Ask<{ kind: 'verify'; evidence: Evidence[] }, { problem?: string }>
  /** The state after this height is stored. */
  | { kind: 'committed'; height: number };
