// What the node sends to the page. The page is compiled for browsers, so this file imports nothing.

export interface HealthVerdict {
  /** Only `halted` fails `/health`. */
  state: 'healthy' | 'waiting' | 'slow' | 'halted';
  headline: string;
  details: string[];
}

/** Undefined where no vote has come. */
export type VoteChoice = 'block' | 'nil' | undefined;

export interface ValidatorRow {
  address: string;
  /** From the genesis file. */
  name?: string;
  power: string;
  /** Of all the power, from 0 to 1. */
  share: number;
  isSelf: boolean;
  isProposer: boolean;
  prevote: VoteChoice;
  precommit: VoteChoice;
}

export interface VoteShares {
  blockShare: number;
  nilShare: number;
  /** Whether over two thirds voted, for whatever. */
  hasQuorum: boolean;
}

export interface RoundStatus {
  height: number;
  round: number;
  /** `pause` is `timeout_commit` or the wait for the genesis time, and `rest` is the wait for transactions. */
  step: 'pause' | 'rest' | 'propose' | 'prevote' | 'precommit' | 'commit';
  /** How long the height has been under way. Undefined in those two steps. */
  workingMs?: number;
  /** What is left of the pause, or of the wait for the genesis time. */
  startsInMs: number;
  proposal: 'none' | 'partial' | 'whole';
  prevotes: VoteShares;
  precommits: VoteShares;
  /** The prevotes of the round before. */
  previous?: VoteShares;
}

export interface SyncStatus {
  of: 'blocks' | 'snapshot';
  /** In blocks or chunks. The total is 0 while no peer has offered any. */
  done: number;
  total: number;
}

export interface PeerRow {
  id: string;
  moniker: string;
  ip: string;
  outbound: boolean;
  /** The height that the peer says it is working on. */
  height?: number;
  bytesSent: number;
  bytesReceived: number;
}

export interface ThreadRow {
  name: string;
  answers: boolean;
  answerMs: number;
  /** The share of time that it was at work since the last report. */
  busy?: number;
  heapBytes?: number;
  actors: { name: string; depth?: number; stalledMs?: number }[];
}

/** What a verdict is made from. A field is undefined if its actor has not answered. */
export interface NodeStatus {
  height: number;
  /** Since the last block or restored chunk, or else since the start. */
  sinceProgressMs: number;
  /** False until the first of those. */
  hasProgressed: boolean;
  /** A seed drops each peer once they have traded addresses, so it doesn't follow the chain. */
  isSeed: boolean;
  round?: RoundStatus;
  sync?: SyncStatus;
  validators: ValidatorRow[];
  peers?: PeerRow[];
  threads: ThreadRow[];
}

export interface BlockRow {
  height: number;
  hash: string;
  timeMs: number;
  /** How long it took to make. Known once the next block is stored. */
  intervalMs?: number;
  txs: number;
  bytes: number;
  proposer: string;
  round?: number;
}

export interface TxPreview {
  /** Undefined in the mempool. */
  height?: number;
  bytes: number;
  /** Its beginning: as it is if that is text, and else in hex. */
  preview: string;
}

export interface DashboardData extends NodeStatus {
  chainId: string;
  moniker: string;
  verdict: HealthVerdict;
  /** The oldest first. */
  blocks: BlockRow[];
  /** For each validator, a letter for each recent commit: `s` signed, `m` missed, `-` not a validator then. */
  signing: Record<string, string>;
  mempool?: { count: number; bytes: number; capacity: number };
  txs: TxPreview[];
}
