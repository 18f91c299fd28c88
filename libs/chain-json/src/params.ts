import type { Params } from '@encke/chain';
import type {
  AbciParams,
  BlockParams,
  ConsensusParams,
  EvidenceParams,
  ValidatorParams,
  VersionParams,
} from '@encke/proto';
import { int53, int64, orZero, text, uint64 } from './scalars.ts';
import { list, object, omitIf, omitIfEmpty, optional, orElse, orEmpty, withAliases } from './shape.ts';

const OLD_VERSION = { app: 'app_version' };

/** 0.34 has `app_version`. It and 0.37 have no `abci`, and v1 has that group's key in `feature`. */
export const params = withAliases(
  { abci: 'feature' },
  object<Params>({
    block: object<BlockParams>({ maxBytes: int53, maxGas: orZero.int64 }),
    evidence: object<EvidenceParams>({ maxAgeNumBlocks: int64, maxAgeDuration: int64, maxBytes: orZero.int53 }),
    validator: object<ValidatorParams>({ pubKeyTypes: list(text) }),
    version: orEmpty(withAliases(OLD_VERSION, object<VersionParams>({ app: orElse(uint64, 0n) }))),
    abci: orEmpty(object<AbciParams>({ voteExtensionsEnableHeight: orZero.int64 })),
  }),
);

/** An app's update has only the groups that change, and within them leaves out most zeros. */
export const paramsUpdate = object<ConsensusParams>({
  block: optional(object<BlockParams>({ maxBytes: omitIf(0, int53), maxGas: omitIf(0n, int64) })),
  evidence: optional(
    object<EvidenceParams>({
      maxAgeNumBlocks: omitIf(0n, int64),
      maxAgeDuration: orZero.int64,
      maxBytes: omitIf(0, int53),
    }),
  ),
  validator: optional(object<ValidatorParams>({ pubKeyTypes: omitIfEmpty(list(text)) })),
  version: optional(withAliases(OLD_VERSION, object<VersionParams>({ app: omitIf(0n, uint64) }))),
  abci: optional(object<AbciParams>({ voteExtensionsEnableHeight: omitIf(0n, int64) })),
});
