import { ADDRESS_BYTES, merkleRoot } from '@encke/crypto';
import { BlockId, BytesValue, type Header, Int64Value, StringValue, Timestamp, Version } from '@encke/proto';
import { checkBlockId } from './block-id.ts';
import { ensure, ensureHashOrEmpty } from './invalid.ts';
import { BLOCK_PROTOCOL } from './versions.ts';

export const MAX_CHAIN_ID_BYTES = 50;

const BYTES_FIELDS = [
  'lastCommitHash',
  'dataHash',
  'validatorsHash',
  'nextValidatorsHash',
  'consensusHash',
  'appHash',
  'lastResultsHash',
  'evidenceHash',
  'proposerAddress',
] as const;

/** A header's hash, which is also its block's. */
export function hashHeader(header: Header): Buffer {
  return merkleRoot([
    Version.encode(header.version),
    StringValue.encode({ value: header.chainId }),
    Int64Value.encode({ value: header.height }),
    Timestamp.encode(header.time),
    BlockId.encode(header.lastBlockId),
    ...BYTES_FIELDS.map((field) => BytesValue.encode({ value: header[field] })),
  ]);
}

/** The stateless checks, CometBFT's ValidateBasic. */
export function checkHeader(header: Header): void {
  const { version, chainId, height, proposerAddress } = header;
  ensure(version.block === BLOCK_PROTOCOL, () => `the block protocol is ${version.block}, expected ${BLOCK_PROTOCOL}`);
  ensure(Buffer.byteLength(chainId) <= MAX_CHAIN_ID_BYTES, `the chain id is longer than ${MAX_CHAIN_ID_BYTES} bytes`);
  ensure(height > 0, () => `a header has the height ${height}`);
  ensure(proposerAddress.length === ADDRESS_BYTES, () => `the proposer's address has ${proposerAddress.length} bytes`);
  checkBlockId(header.lastBlockId);
  for (const field of BYTES_FIELDS) {
    if (field !== 'appHash' && field !== 'proposerAddress') ensureHashOrEmpty(field, header[field]);
  }
}
