import { abci, type Codec, legacy } from '@encke/proto';
import type { Dialect } from './dialect.ts';
import { MAX_FRAME_BYTES } from './frames.ts';

type Codecs = [request: Codec<object>, response: Codec<object>];

export interface GrpcMethod {
  path: string;
  request: Codec<object>;
  response: Codec<object>;
}

export const GRPC_LIMITS = { 'grpc.max_receive_message_length': MAX_FRAME_BYTES };

const SHARED = {
  echo: [abci.RequestEcho, abci.ResponseEcho],
  flush: [abci.RequestFlush, abci.ResponseFlush],
  info: [abci.RequestInfo, abci.ResponseInfo],
  initChain: [abci.RequestInitChain, abci.ResponseInitChain],
  query: [abci.RequestQuery, abci.ResponseQuery],
  checkTx: [abci.RequestCheckTx, abci.ResponseCheckTx],
  listSnapshots: [abci.RequestListSnapshots, abci.ResponseListSnapshots],
  offerSnapshot: [abci.RequestOfferSnapshot, abci.ResponseOfferSnapshot],
  loadSnapshotChunk: [abci.RequestLoadSnapshotChunk, abci.ResponseLoadSnapshotChunk],
  applySnapshotChunk: [abci.RequestApplySnapshotChunk, abci.ResponseApplySnapshotChunk],
} satisfies Record<string, Codecs>;

const CURRENT: Record<abci.Request['kind'], Codecs> = {
  ...SHARED,
  prepareProposal: [abci.RequestPrepareProposal, abci.ResponsePrepareProposal],
  processProposal: [abci.RequestProcessProposal, abci.ResponseProcessProposal],
  extendVote: [abci.RequestExtendVote, abci.ResponseExtendVote],
  verifyVoteExtension: [abci.RequestVerifyVoteExtension, abci.ResponseVerifyVoteExtension],
  finalizeBlock: [abci.RequestFinalizeBlock, abci.ResponseFinalizeBlock],
  commit: [abci.RequestCommit, abci.ResponseCommit],
};

const LEGACY: Record<legacy.Request['kind'], Codecs> = {
  ...SHARED,
  setOption: [legacy.RequestSetOption, legacy.ResponseSetOption],
  prepareProposal: [legacy.RequestPrepareProposal, abci.ResponsePrepareProposal],
  processProposal: [legacy.RequestProcessProposal, abci.ResponseProcessProposal],
  beginBlock: [legacy.RequestBeginBlock, legacy.ResponseBeginBlock],
  deliverTx: [legacy.RequestDeliverTx, abci.ExecTxResult],
  endBlock: [legacy.RequestEndBlock, legacy.ResponseEndBlock],
  commit: [abci.RequestCommit, legacy.ResponseCommit],
};

/** The dialect's gRPC methods, by the kind of their request. */
export function grpcMethods({ name, lacks }: Dialect): Map<string, GrpcMethod> {
  const [service, codecs] = name === '0.38' ? ['ABCI', CURRENT] : ['ABCIApplication', LEGACY];
  const methods = new Map<string, GrpcMethod>();
  for (const [kind, [request, response]] of Object.entries(codecs)) {
    const path = `/tendermint.abci.${service}/${kind.charAt(0).toUpperCase()}${kind.slice(1)}`;
    if (!lacks.includes(kind)) methods.set(kind, { path, request, response });
  }
  return methods;
}
