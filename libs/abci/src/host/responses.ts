import { abci, type ConsensusParams, type ProofOps, varintSize } from '@encke/proto';
import type { BlockEnd, Loose } from '../application.ts';
import { bytes, flag, int64, integer, list, record, text, uint32 } from './fields.ts';

// Each function checks what an app returned, and fills in the fields that it left out.

const isCompleteAttribute = (attribute: Loose<abci.EventAttribute>) =>
  typeof attribute?.key === 'string' && typeof attribute.value === 'string' && typeof attribute.index === 'boolean';

const isCompleteEvent = (event: Loose<abci.Event>): event is abci.Event =>
  typeof event?.type === 'string' && Array.isArray(event.attributes) && event.attributes.every(isCompleteAttribute);

function attribute(loose: Loose<abci.EventAttribute>): abci.EventAttribute {
  const { key, value, index } = record(loose, 'an attribute');
  return {
    key: text(key, "an attribute's key"),
    value: text(value, "an attribute's value"),
    index: flag(index, "an attribute's index"),
  };
}

/** Events make up most of a block's results, so those that lack no field aren't copied. */
export function events(loose: Loose<abci.Event[]> | undefined): abci.Event[] {
  if (Array.isArray(loose) && loose.every(isCompleteEvent)) return loose;
  return list(loose, 'events', (event) => ({
    type: text(record(event, 'an event').type, "an event's type"),
    attributes: list(event.attributes, 'attributes', attribute),
  }));
}

/** CheckTx answers with the same fields. */
export function txResult(loose: Loose<abci.ExecTxResult>): abci.ExecTxResult {
  return {
    code: uint32(record(loose, "a transaction's result").code, 'code'),
    data: bytes(loose.data, 'data'),
    log: text(loose.log, 'log'),
    info: text(loose.info, 'info'),
    gasWanted: int64(loose.gasWanted, 'gasWanted'),
    gasUsed: int64(loose.gasUsed, 'gasUsed'),
    events: events(loose.events),
    codespace: text(loose.codespace, 'codespace'),
  };
}

function validatorUpdate({ pubKey, power }: Loose<abci.ValidatorUpdate>): abci.ValidatorUpdate {
  if (pubKey?.kind !== 'ed25519' && pubKey?.kind !== 'secp256k1') {
    throw new TypeError("a validator's pubKey must be { kind: 'ed25519' or 'secp256k1', value: bytes }");
  }
  return { pubKey: { kind: pubKey.kind, value: bytes(pubKey.value, 'pubKey.value') }, power: int64(power, 'power') };
}

function params({ block, evidence, validator, version, abci }: Loose<ConsensusParams>): ConsensusParams {
  return {
    block: block && { maxBytes: integer(block.maxBytes, 'maxBytes'), maxGas: int64(block.maxGas, 'maxGas') },
    evidence: evidence && {
      maxAgeNumBlocks: int64(evidence.maxAgeNumBlocks, 'maxAgeNumBlocks'),
      maxAgeDuration: int64(evidence.maxAgeDuration, 'maxAgeDuration'),
      maxBytes: integer(evidence.maxBytes, 'maxBytes'),
    },
    validator: validator && { pubKeyTypes: list(validator.pubKeyTypes, 'pubKeyTypes', text) },
    version: version && { app: int64(version.app, 'version.app') },
    abci: abci && { voteExtensionsEnableHeight: int64(abci.voteExtensionsEnableHeight, 'voteExtensionsEnableHeight') },
  };
}

export function info(loose: Loose<abci.ResponseInfo>): abci.ResponseInfo {
  return {
    data: text(loose.data, 'data'),
    version: text(loose.version, 'version'),
    appVersion: int64(loose.appVersion, 'appVersion'),
    lastBlockHeight: integer(loose.lastBlockHeight, 'lastBlockHeight'),
    lastBlockAppHash: bytes(loose.lastBlockAppHash, 'lastBlockAppHash'),
  };
}

function proofOps({ ops }: Loose<ProofOps>): ProofOps {
  return {
    ops: list(ops, 'proofOps.ops', ({ type, key, data }) => ({
      type: text(type, "a proof's type"),
      key: bytes(key, "a proof's key"),
      data: bytes(data, "a proof's data"),
    })),
  };
}

export function query(loose: Loose<abci.ResponseQuery>): abci.ResponseQuery {
  return {
    code: uint32(loose.code, 'code'),
    log: text(loose.log, 'log'),
    info: text(loose.info, 'info'),
    index: int64(loose.index, 'index'),
    key: bytes(loose.key, 'key'),
    value: bytes(loose.value, 'value'),
    proofOps: loose.proofOps && proofOps(loose.proofOps),
    height: integer(loose.height, 'height'),
    codespace: text(loose.codespace, 'codespace'),
  };
}

export function initChain(loose: Loose<abci.ResponseInitChain>): abci.ResponseInitChain {
  return {
    consensusParams: loose.consensusParams && params(loose.consensusParams),
    validators: list(loose.validators, 'validators', validatorUpdate),
    appHash: bytes(loose.appHash, 'appHash'),
  };
}

/** The first transactions of the request that fit in its budget, which counts each one's tag and length too. */
export function fittingTxs({ txs, maxTxBytes }: abci.RequestPrepareProposal): Buffer[] {
  let room = maxTxBytes;
  const excess = txs.findIndex(({ length }) => (room -= 1 + varintSize(length) + length) < 0);
  return excess < 0 ? txs : txs.slice(0, excess);
}

export function prepareProposal(
  { txs }: Loose<abci.ResponsePrepareProposal>,
  request: abci.RequestPrepareProposal,
): abci.ResponsePrepareProposal {
  return { txs: txs === undefined ? fittingTxs(request) : list(txs, 'txs', bytes) };
}

export function verdict({ status = abci.Verdict.accept }: { status?: number }): { status: number } {
  return { status: uint32(status, 'status') };
}

export function extendVote(loose: Loose<abci.ResponseExtendVote>): abci.ResponseExtendVote {
  return { voteExtension: bytes(loose.voteExtension, 'voteExtension') };
}

export function beginBlock(loose: Loose<{ events: abci.Event[] }>): { events: abci.Event[] } {
  return { events: events(loose.events) };
}

export function endBlock(loose: Loose<BlockEnd>): BlockEnd {
  return {
    events: events(loose.events),
    validatorUpdates: list(loose.validatorUpdates, 'validatorUpdates', validatorUpdate),
    consensusParamUpdates: loose.consensusParamUpdates && params(loose.consensusParamUpdates),
    appHash: bytes(loose.appHash, 'appHash'),
  };
}

export function finalizeBlock(
  loose: Loose<abci.ResponseFinalizeBlock>,
  { txs }: abci.RequestFinalizeBlock,
): abci.ResponseFinalizeBlock {
  const txResults = list(loose.txResults ?? txs.map(() => ({})), 'txResults', txResult);
  if (txResults.length !== txs.length) {
    throw new RangeError(`txResults has ${txResults.length} results for ${txs.length} transactions`);
  }
  return { ...endBlock(loose), txResults };
}

export function commit(loose: Loose<abci.ResponseCommit>): abci.ResponseCommit {
  return { retainHeight: integer(loose.retainHeight, 'retainHeight') };
}

export function listSnapshots(loose: Loose<abci.ResponseListSnapshots>): abci.ResponseListSnapshots {
  return {
    snapshots: list(loose.snapshots, 'snapshots', (snapshot) => ({
      height: integer(snapshot.height, 'height'),
      format: uint32(snapshot.format, 'format'),
      chunks: uint32(snapshot.chunks, 'chunks'),
      hash: bytes(snapshot.hash, 'hash'),
      metadata: bytes(snapshot.metadata, 'metadata'),
    })),
  };
}

export function offerSnapshot(loose: Loose<abci.ResponseOfferSnapshot>): abci.ResponseOfferSnapshot {
  return { result: uint32(loose.result, 'result') };
}

export function loadSnapshotChunk(loose: Loose<abci.ResponseLoadSnapshotChunk>): abci.ResponseLoadSnapshotChunk {
  return { chunk: bytes(loose.chunk, 'chunk') };
}

export function applySnapshotChunk(loose: Loose<abci.ResponseApplySnapshotChunk>): abci.ResponseApplySnapshotChunk {
  return {
    result: uint32(loose.result, 'result'),
    refetchChunks: list(loose.refetchChunks, 'refetchChunks', uint32),
    rejectSenders: list(loose.rejectSenders, 'rejectSenders', text),
  };
}

export function setOption({ code, log, info }: { code?: number; log?: string; info?: string }) {
  return { code: uint32(code, 'code'), log: text(log, 'log'), info: text(info, 'info') };
}
