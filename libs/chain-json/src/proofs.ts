import type { Proof, ProofOp, ProofOps } from '@encke/proto';
import { base64, hex, orZero } from './scalars.ts';
import { list, nullIfEmpty, object } from './shape.ts';

/** Leads from the hash of the transaction `data` to a header's data hash. */
export interface TxProof {
  rootHash: Buffer;
  data: Buffer;
  proof: Proof;
}

export const proof = object<Proof>({ total: orZero.int53, index: orZero.int53, leafHash: base64, aunts: list(base64) });
export const txProof = object<TxProof>({ rootHash: hex, data: base64, proof });
export const proofOps = object<ProofOps>({
  ops: list(object<ProofOp>({ type: orZero.text, key: nullIfEmpty(base64), data: nullIfEmpty(base64) })),
});
