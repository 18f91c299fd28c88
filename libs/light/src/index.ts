/**
 * A light client: from one trusted block hash it verifies any other header, and cross-checks it with witnesses.
 * The rules by which it trusts and accuses are plain functions, which the evidence pool shares.
 */
export { attackEvidence, byzantineValidators, isLunatic } from './attack.ts';
export { ONE_THIRD, trustingSignatures, type TrustLevel } from './trust.ts';
