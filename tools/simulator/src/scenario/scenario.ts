import type { Config } from '@encke/config';

export const FAULTS = ['crash', 'powerCut', 'partition', 'stall', 'brokenLink', 'slowChannel', 'clockJump'] as const;
export type Fault = (typeof FAULTS)[number];

export const TACTICS = [
  'twin',
  'equivocator',
  'forgetful',
  'withholder',
  'hurrier',
  'badProposer',
  'forger',
  'timeLiar',
  'puppet',
] as const;
export type Tactic = (typeof TACTICS)[number];

export type Engine = 'encke' | 'cometbft';

export interface NodePlan {
  name: string;
  /** The number of its validator key, which may have no power. Twins share one. */
  key: number;
  /** Undefined for an honest node. */
  tactic?: Tactic;
  /** The consensus that it starts with. Byzantine nodes tamper with Encke's. */
  engine: Engine;
  skewMs: number;
  /** Such a signer doesn't tell what it signed last, and is at times out of reach. */
  remoteSigner?: boolean;
  /** Its app loses its state in a crash, and has the chain replayed. */
  volatileApp?: boolean;
  /** Its app tells the hash only at Commit, as in ABCI 0.34 and 0.37. */
  hashesAtCommit?: boolean;
}

/** Two nodes, by index, that keep connecting to each other. */
export interface LinkPlan {
  ends: [number, number];
  delayMs: number;
  /** Whether the ends see only CometBFT's channels in each other. */
  standardOnly?: boolean;
}

/** Each key's voting power, from a height on. */
export interface ValidatorPowers {
  fromHeight: number;
  powers: number[];
}

/** Which faults a run injects, and how often. */
export interface FaultOptions {
  faults: Fault[];
  meanGapMs: number;
  /** The chance that a message is held up, and for how long at most. */
  lateChance: number;
  lateMs: number;
  /** The chance that the app turns a good proposal down, which splits the prevotes. */
  rejectChance: number;
  /** The chance that a node crashes just after it signs. */
  signerCrashChance: number;
  /** The chance that a message between two actors is held up, as by a busy thread. */
  actorDelayChance: number;
  /**
   * Delays the prevote that completes a majority, so that its validator alone locks and the others go on to another
   * block. With `muteAndCrash`, that validator also crashes once it has locked.
   */
  lockAlone?: 'mute' | 'muteAndCrash';
  /** Whether an adversary schedules proposals and votes round by round. */
  hasAdversary?: boolean;
  /** The chance that a CometBFT validator is replaced by an Encke one just after it signs in a later round. */
  migrationChance?: number;
  /** A node that misses nearly all blocks, because it is not started or is cut off. */
  laggingNode?: { node: number; because: 'late' | 'cutOff' };
}

/** All that is fixed before a run starts. */
export interface Scenario {
  seed: number;
  nodes: NodePlan[];
  links: LinkPlan[];
  /** The first is the genesis. */
  powerSchedule: [ValidatorPowers, ...ValidatorPowers[]];
  /** Zero for a chain without vote extensions. */
  extensionsHeight: number;
  consensus: Partial<Config['consensus']>;
  /** Messages that are due on a channel within this time arrive in one read. */
  readBatchMs: number;
  syncMs: number;
  /** Whether two of three nodes store a block together with its results, as for an embedded app. */
  hasEmbeddedApps?: boolean;
  txGapMs: number;
  /** The share of transactions that are larger than a block part. */
  largeTxChance: number;
  faultOptions: FaultOptions;
  /** The faults end after this many blocks or this much time. */
  blocks: number;
  faultsMs: number;
  /** Whether Byzantine nodes then fall silent, so that every honest vote is needed, or carry on. */
  byzantineQuit: boolean;
}

export function powersAt({ powerSchedule }: Scenario, height: number): number[] {
  return (powerSchedule.findLast(({ fromHeight }) => fromHeight <= height) ?? powerSchedule[0]).powers;
}

export const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);

export const areUnderOneThird = (keys: number[], powers: number[]): boolean =>
  3 * sum(keys.map((key) => powers[key] ?? 0)) < sum(powers);
