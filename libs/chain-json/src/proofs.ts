import type { Proof, ProofOp, ProofOps } from '@encke/proto';
import { base64, hex, int53, text } from './scalars.ts';
import { list, nullIfEmpty, object } from './shape.ts';

/** Leads from the hash of the transaction `data` to a header's data hash. */
export interface TxProof {
  rootHash: Buffer;
  data: Buffer;
  proof: Proof;
}

export const proof = object<Proof>({ total: int53, index: int53, leafHash: base64, aunts: list(base64) });
export const txProof = object<TxProof>({ rootHash: hex, data: base64, proof });
export const proofOps = object<ProofOps>({
  ops: list(object<ProofOp>({ type: text, key: nullIfEmpty(base64), data: nullIfEmpty(base64) })),
});
