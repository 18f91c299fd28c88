/**
 * SHA-256, Merkle trees, and ed25519 and secp256k1 keys.
 * Signatures get exactly CometBFT's verdicts, which for ed25519 are those of ZIP-215.
 */
export { HASH_BYTES, sha256, sha256Each, sha256Key } from './hash.ts';
export {
  ADDRESS_BYTES,
  addressOf,
  generatePrivateKey,
  type KeyKind,
  type PrivateKey,
  privateKeyFromSeed,
  PUBLIC_KEY_BYTES,
  publicKeyOf,
  sign,
  type SignatureCheck,
  verify,
  verifyQuickly,
} from './keys.ts';
export { merkleRoot, merkleRootOfHashes, type MerkleTree, merkleTree, rootOfProof, verifyProof } from './merkle.ts';
export { sodium } from './sodium.ts';
