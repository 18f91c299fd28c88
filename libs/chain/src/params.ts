import { PUBLIC_KEY_BYTES, sha256 } from '@encke/crypto';
import { BlockParams, type ConsensusParams } from '@encke/proto';
import { ensure } from './invalid.ts';

/** Consensus parameters with every group present. */
export type Params = Required<ConsensusParams>;

export const MAX_BLOCK_BYTES = 104_857_600;

export const DEFAULT_PARAMS: Params = {
  block: { maxBytes: 22_020_096, maxGas: -1n },
  evidence: { maxAgeNumBlocks: 100_000n, maxAgeDuration: 172_800_000_000_000n, maxBytes: 1_048_576 },
  validator: { pubKeyTypes: ['ed25519'] },
  version: { app: 0n },
  abci: { voteExtensionsEnableHeight: 0n },
};

export function hashParams(params: Params): Buffer {
  return sha256(BlockParams.encode(params.block));
}

/** The limit on an encoded block, also where `max_bytes` is -1. */
export function maxBlockBytes({ block }: Params): number {
  return block.maxBytes === -1 ? MAX_BLOCK_BYTES : block.maxBytes;
}

/** Only InitChain can set a negative height, and CometBFT takes that as enabled from the first block. */
export function extensionsEnabled({ abci }: Params, height: number): boolean {
  return height > 0 && abci.voteExtensionsEnableHeight !== 0n && abci.voteExtensionsEnableHeight <= height;
}

export function checkParams(params: Params): void {
  const { block, evidence, validator, abci } = params;
  const rule = (key: string, value: number | bigint, holds: boolean, allowed: string) =>
    ensure(holds, `${key} is ${value}, and must be ${allowed}`);
  const maxBytes = maxBlockBytes(params);
  rule(
    'block.max_bytes',
    block.maxBytes,
    maxBytes > 0 && maxBytes <= MAX_BLOCK_BYTES,
    `-1 or from 1 to ${MAX_BLOCK_BYTES}`,
  );
  rule('block.max_gas', block.maxGas, block.maxGas >= -1n, '-1 or more');
  rule('evidence.max_age_num_blocks', evidence.maxAgeNumBlocks, evidence.maxAgeNumBlocks > 0n, 'positive');
  rule('evidence.max_age_duration', evidence.maxAgeDuration, evidence.maxAgeDuration > 0n, 'positive');
  rule(
    'evidence.max_bytes',
    evidence.maxBytes,
    evidence.maxBytes >= 0 && evidence.maxBytes <= maxBytes,
    `from 0 to ${maxBytes}`,
  );
  const enableHeight = abci.voteExtensionsEnableHeight;
  rule('abci.vote_extensions_enable_height', enableHeight, enableHeight >= 0n, '0 or more');
  ensure(validator.pubKeyTypes.length > 0, 'validator.pub_key_types is empty');
  for (const type of validator.pubKeyTypes) {
    ensure(Object.hasOwn(PUBLIC_KEY_BYTES, type), `validator.pub_key_types has the unknown type "${type}"`);
  }
}

/** Replaces the groups that the update has, and checks nothing. */
export function mergeParams(params: Params, update: ConsensusParams): Params {
  return {
    block: update.block ?? params.block,
    evidence: update.evidence ?? params.evidence,
    validator: update.validator ?? params.validator,
    version: update.version ?? params.version,
    abci: update.abci ?? params.abci,
  };
}

/** Applies the update that the app returned for the block at `height`. The whole result must be valid. */
export function updateParams(params: Params, update: ConsensusParams, height: number): Params {
  const updated = mergeParams(params, update);
  checkParams(updated);
  const [before, after] = [params.abci.voteExtensionsEnableHeight, updated.abci.voteExtensionsEnableHeight];
  const hasBegun = (enableHeight: bigint) => enableHeight > 0n && enableHeight <= height;
  ensure(
    before === after || !(hasBegun(before) || hasBegun(after)),
    `abci.vote_extensions_enable_height can't change from ${before} to ${after} at height ${height}`,
  );
  return updated;
}
