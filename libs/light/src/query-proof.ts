import { ensure, ensureSame, isBadData } from '@encke/chain';
import { rootOfProof } from '@encke/crypto';
import { type abci, type ProofOp, ValueOp } from '@encke/proto';
import { IAVL, keyValueLeaf, rootOfIcs23, SIMPLE } from './ics23.ts';

function rootOfOp({ type, key, data }: ProofOp, value: Buffer): Buffer {
  if (type === 'ics23:iavl') return rootOfIcs23(IAVL, data, key, value);
  if (type === 'ics23:simple') return rootOfIcs23(SIMPLE, data, key, value);
  ensure(type === 'simple:v', `a proof is of the unknown type ${JSON.stringify(type.slice(0, 40))}`);
  const { proof } = ValueOp.decode(data);
  const root = proof && rootOfProof(proof, keyValueLeaf(key, value));
  ensure(root, 'the proof is of another key or value');
  return root;
}

/**
 * Throws unless the answer proves its value, or the key's absence, under `appHash`. The key is the query's data,
 * inside the store NAME if its path is `/store/NAME/key`. An answer of height H needs the app hash of header H + 1.
 */
export function verifyQuery(
  query: Pick<abci.RequestQuery, 'path' | 'data'>,
  answer: Pick<abci.ResponseQuery, 'value' | 'proofOps'>,
  appHash: Buffer,
): void {
  const store = /^\/?store\/(.+)\/key$/.exec(query.path)?.[1];
  const keys = store === undefined ? [query.data] : [query.data, Buffer.from(store)];
  const ops = answer.proofOps?.ops ?? [];
  ensure(query.data.length > 0, 'an empty key has no proof');
  ensure(ops.length > 0, 'the answer has no proof');
  ensure(ops.length === keys.length, `the proof has ${ops.length} levels, and the query's path has ${keys.length}`);
  const root = ops.reduce((value, op, level) => {
    ensureSame("the proof's key", op.key, keys[level]!);
    return rootOfOp(op, value);
  }, answer.value);
  ensureSame("the proof's root", root, appHash);
}

/** The same check, for a caller that has another app hash to try. */
export function isQueryProven(...args: Parameters<typeof verifyQuery>): boolean {
  try {
    verifyQuery(...args);
    return true;
  } catch (error) {
    if (isBadData(error)) return false;
    throw error;
  }
}
