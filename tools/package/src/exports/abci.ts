// `encke/abci`
import type { Application } from '@encke/abci';
import { abci } from '@encke/proto';

export { serve } from '@encke/abci';
export type {
  Application,
  AppServer,
  BlockEnd,
  BlockStart,
  DialectName,
  Loose,
  MethodResult,
  ServeOptions,
  TransportName,
} from '@encke/abci';
export type {
  AbciParams,
  BlockParams,
  ConsensusParams,
  EvidenceParams,
  ProofOp,
  ProofOps,
  PublicKey,
  ValidatorParams,
  VersionParams,
} from '@encke/proto';
export type {
  CommitInfo,
  Event,
  EventAttribute,
  ExecTxResult,
  ExtendedCommitInfo,
  ExtendedVoteInfo,
  Misbehavior,
  RequestApplySnapshotChunk,
  RequestCheckTx,
  RequestCommit,
  RequestExtendVote,
  RequestFinalizeBlock,
  RequestInfo,
  RequestInitChain,
  RequestListSnapshots,
  RequestLoadSnapshotChunk,
  RequestOfferSnapshot,
  RequestPrepareProposal,
  RequestProcessProposal,
  RequestQuery,
  RequestVerifyVoteExtension,
  ResponseApplySnapshotChunk,
  ResponseCheckTx,
  ResponseCommit,
  ResponseExtendVote,
  ResponseFinalizeBlock,
  ResponseInfo,
  ResponseInitChain,
  ResponseListSnapshots,
  ResponseLoadSnapshotChunk,
  ResponseOfferSnapshot,
  ResponsePrepareProposal,
  ResponseProcessProposal,
  ResponseQuery,
  ResponseVerifyVoteExtension,
  Snapshot,
  Validator,
  ValidatorUpdate,
  VoteInfo,
} from '@encke/proto/abci';

/** What the app's method of this name is called with. */
export type AppRequest<Name extends Exclude<keyof Application, 'close'>> = Parameters<Required<Application>[Name]>[0];
/** What the app's method of this name may return or resolve to. */
export type AppResponse<Name extends Exclude<keyof Application, 'close'>> = Exclude<
  Awaited<ReturnType<Required<Application>[Name]>>,
  void
>;

export const { CheckTxType, ChunkResult, MisbehaviorType, OfferResult, Verdict } = abci;
