/**
 * Signs a validator's votes and proposals, with a key file or through a remote signer.
 * The guard against signing twice is pure, and the file signer makes its state durable before a signature leaves.
 */
export { guardProposal, guardVote, lastSignedOf, NOTHING_SIGNED, type SigningKey, type SignState } from './guard.ts';
export { openSigner } from './open-signer.ts';
export { type LastSigned, type Signer, SignerRefusal } from './signer.ts';
export { signStateJson } from './state-file.ts';
export { ensureValidatorKey, loadValidator, resetSignState, validatorKeyFileOf } from './validator-files.ts';
