import { evidenceHeight, hashEvidence } from '@encke/chain';
import { EMPTY, type Evidence, type Vote } from '@encke/proto';
import { heightKey } from '@encke/store';

const [EXACT, OFFENCE] = [0, 1];

function keyOf(kind: number, evidence: Evidence): Buffer {
  return heightKey(evidenceHeight(evidence), Buffer.concat([hashEvidence(evidence), Buffer.from([kind])]));
}

export function withoutExtension(vote: Vote): Vote {
  return { ...vote, extension: EMPTY, extensionSignature: EMPTY };
}

/** The key by which the network's rule that no evidence is committed twice is checked. */
export function exactKey(evidence: Evidence): Buffer {
  return keyOf(EXACT, evidence);
}

/**
 * A key over only what was signed. Anyone can give a pair of votes a new hash by changing an index or an extension.
 * Such a variant is valid in a block, but this node neither keeps nor proposes one. Keys sort by height.
 */
export function offenceKey(evidence: Evidence): Buffer {
  if (evidence.kind !== 'duplicateVote') return keyOf(OFFENCE, evidence);
  const signed = (vote?: Vote) => vote && { ...withoutExtension(vote), validatorIndex: 0 };
  const { voteA, voteB } = evidence.value;
  return keyOf(OFFENCE, { ...evidence, value: { ...evidence.value, voteA: signed(voteA), voteB: signed(voteB) } });
}
