import type { PublicKey, Validator, ValidatorSet } from '@encke/proto';
import { base64, hex, int64 } from './scalars.ts';
import { list, nullable, object, orElse, type Shape, tagged } from './shape.ts';

export const publicKey = tagged<PublicKey>({
  ed25519: ['tendermint/PubKeyEd25519', base64],
  secp256k1: ['tendermint/PubKeySecp256k1', base64],
});

export const validator = object<Validator>({
  address: hex,
  pubKey: publicKey,
  votingPower: int64,
  proposerPriority: orElse(int64, 0n),
});

/** CometBFT leaves the total out of JSON and writes 0 for it in protobuf, so that it affects no hash. */
const unstatedTotal: Shape<bigint> = { toJson: () => undefined, fromJson: () => 0n };

export const validatorSet = object<ValidatorSet>({
  validators: list(validator),
  proposer: nullable(validator),
  totalVotingPower: unstatedTotal,
});
