import { evidenceHeight, hashEvidence } from '@encke/chain';
import { EMPTY, type Evidence, type Vote } from '@encke/proto';
import { heightKey } from '@encke/store';

const [EXACT, OFFENCE] = [0, 1];

function markOf(kind: number, evidence: Evidence): Buffer {
  return heightKey(evidenceHeight(evidence), Buffer.concat([hashEvidence(evidence), Buffer.from([kind])]));
}

export function withoutExtension(vote: Vote): Vote {
  return { ...vote, extension: EMPTY, extensionSignature: EMPTY };
}

/** Stands for the evidence in the network's rule that none is committed twice. */
export function exactMark(evidence: Evidence): Buffer {
  return markOf(EXACT, evidence);
}

/**
 * Stands for what was signed. Anyone can give a pair of votes a new hash by changing an index or an extension. Such a
 * variant is valid in a block, but this node neither keeps nor proposes one. Marks sort by height.
 */
export function offenceMark(evidence: Evidence): Buffer {
  if (evidence.kind !== 'duplicateVote') return markOf(OFFENCE, evidence);
  const signed = (vote?: Vote) => vote && { ...withoutExtension(vote), validatorIndex: 0 };
  const { voteA, voteB } = evidence.value;
  return markOf(OFFENCE, { ...evidence, value: { ...evidence.value, voteA: signed(voteA), voteB: signed(voteB) } });
}
