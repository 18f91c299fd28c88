// Says in words whether the chain moves, and why not.
import type { Config } from '@encke/config';
import type { HealthVerdict, NodeStatus, RoundStatus, SyncStatus } from './data.ts';
import { duration, nameOf, percent } from './wording.ts';

export interface HealthThresholds {
  slowMs: number;
  haltedMs: number;
}

type Cause = Omit<HealthVerdict, 'state'>;

const MIN_HALTED_MS = 5000;
const ROUNDS_UNTIL_HALTED = 5;
const MAX_NAMED = 5;
const VITAL_ACTORS = ['execution', 'consensus', 'network', 'mempool'];

/** A height is slow once a round could have timed out, and halted once several could have. */
export function healthThresholds(config: Config['consensus']): HealthThresholds {
  const roundMs = config.timeoutProposeMs + config.timeoutPrevoteMs + config.timeoutPrecommitMs;
  return {
    slowMs: Math.max(MIN_HALTED_MS / ROUNDS_UNTIL_HALTED, roundMs),
    haltedMs: Math.max(MIN_HALTED_MS, config.timeoutCommitMs + ROUNDS_UNTIL_HALTED * roundMs),
  };
}

/** How long an actor that calls the app has been stuck. */
function appStallMs({ threads }: NodeStatus): number {
  const callers = threads.flatMap(({ actors }) => actors).filter(({ name }) => ['execution', 'mempool'].includes(name));
  return Math.max(0, ...callers.map(({ stalledMs }) => stalledMs ?? 0));
}

function stuckThread({ threads }: NodeStatus): Cause | undefined {
  const stuck = threads.find(
    ({ answers, actors }) => !answers && actors.some(({ name }) => VITAL_ACTORS.includes(name)),
  );
  if (!stuck) return undefined;
  const names = stuck.actors.map(({ name }) => name);
  // Only a built-in app shares its thread with consensus, and is then the least likely cause.
  const hostsApp = names.includes('app') && !names.includes('consensus');
  return {
    headline: hostsApp ? 'The app is not answering' : `The ${stuck.name} thread is not answering`,
    details: [
      `The ${stuck.name} thread${hostsApp ? ', which runs the app,' : ''} has been busy or blocked for at least ${duration(stuck.answerMs)}.`,
      '"encke debug dump" records what it is doing.',
    ],
  };
}

function stuckApp(status: NodeStatus, { slowMs }: HealthThresholds): Cause | undefined {
  const stallMs = appStallMs(status);
  if (stallMs < slowMs) return undefined;
  return {
    headline: 'The app is not answering',
    details: [`A request has waited for ${duration(stallMs)}. If the app is idle, look at this node's disk.`],
  };
}

function noPeers({ peers, validators, round }: NodeStatus): Cause | undefined {
  const ownShare = validators.find(({ isSelf }) => isSelf)?.share ?? 0;
  if (peers?.length !== 0 || (round && ownShare > 2 / 3)) return undefined;
  return {
    headline: 'This node has no peers',
    details: ['It hears of no votes and no blocks. Check p2p.persistent_peers, p2p.seeds and the firewall.'],
  };
}

function missingVoters({ validators }: NodeStatus, round: RoundStatus): Cause | undefined {
  const { step } = round;
  if (step !== 'prevote' && step !== 'precommit') return undefined;
  const { hasQuorum, blockShare, nilShare } = round[`${step}s`];
  if (hasQuorum) return undefined;
  const missing = validators.filter((validator) => !validator[step]);
  const names = missing.slice(0, MAX_NAMED).map((each) => `${nameOf(each)} (${percent(each.share)})`);
  if (missing.length > MAX_NAMED) names.push(`${missing.length - MAX_NAMED} more`);
  const voted = blockShare + nilShare;
  const who = missing.length === 1 ? '1 validator' : `${missing.length} validators`;
  return {
    headline: `${who} with ${percent(1 - voted)} of the power ${missing.length === 1 ? 'is' : 'are'} not voting`,
    details: [
      `Missing: ${new Intl.ListFormat('en-GB').format(names)}.`,
      `${percent(voted)} has ${step === 'prevote' ? 'prevoted' : 'precommitted'} in round ${round.round}, and a block needs over two thirds.`,
      ...(missing.some(({ isSelf }) => isSelf) ? ["This node's own vote is missing: check its signer."] : []),
    ],
  };
}

function failingRound({ validators }: NodeStatus, { step, round, proposal, previous }: RoundStatus): Cause {
  if (step === 'commit') {
    return {
      headline: 'A block is decided, but not yet committed',
      details: ['This node is fetching it from its peers, or executing it.'],
    };
  }
  const proposer = validators.find(({ isProposer }) => isProposer);
  const from = proposer ? ` from ${nameOf(proposer)}` : '';
  const now = {
    none: `No proposal has come${from} in round ${round}.`,
    partial: `Parts of the block${from} are still missing.`,
    whole: `The block${from} is being voted on in round ${round}.`,
  }[proposal];
  if (!previous) return { headline: 'The block is taking long', details: [now] };
  return {
    headline: round === 1 ? 'A round has ended without a block' : `${round} rounds have ended without a block`,
    details: [
      `In the last, ${percent(previous.blockShare)} prevoted for a block and ${percent(previous.nilShare)} for none.`,
      'Validators vote for none if the proposal is late or their app rejects it.',
      now,
    ],
  };
}

function syncing({ of, done, total }: SyncStatus): { moving: Cause; stuck: Cause } {
  const unit = of === 'blocks' ? 'block' : 'chunk';
  const details =
    total > 0
      ? [`At ${unit} ${done} of ${total}.`]
      : [`No peer has offered ${of === 'blocks' ? 'blocks' : 'a snapshot'} yet.`];
  return {
    moving: { headline: of === 'blocks' ? 'Catching up' : 'Restoring a snapshot', details },
    stuck: { headline: `No peer is sending the next ${unit}`, details },
  };
}

function peersAhead({ peers = [], round }: NodeStatus): string[] {
  const ahead = peers.filter(({ height = 0 }) => round && height > round.height + 1);
  if (ahead.length === 0) return [];
  return [
    `${ahead.length} of ${peers.length} peers report a later height, so the chain may be moving without this node.`,
  ];
}

/** What to say while nothing is overdue. */
function normalVerdict(status: NodeStatus, { haltedMs }: HealthThresholds): HealthVerdict {
  const { round, sync, height, sinceProgressMs, hasProgressed } = status;
  if (sync) return { state: 'waiting', ...syncing(sync).moving };
  if (round?.step === 'rest') {
    const details = ['This chain makes no empty blocks, or only now and then. Nothing is wrong.'];
    return { state: 'waiting', headline: 'Waiting for transactions', details };
  }
  if (!hasProgressed) {
    const waitMs = round?.startsInMs ?? 0;
    const headline = waitMs > haltedMs ? 'Waiting for the genesis time' : 'Waiting for a block';
    return {
      state: 'waiting',
      headline,
      details: [
        waitMs > 0 ? `The first round begins in ${duration(waitMs)}.` : 'None has come since the node started.',
      ],
    };
  }
  const details = [`Block ${height} was committed ${duration(sinceProgressMs)} ago.`];
  return { state: 'healthy', headline: 'The chain is making blocks', details };
}

export function assessHealth(status: NodeStatus, thresholds: HealthThresholds): HealthVerdict {
  const { round, sync, sinceProgressMs } = status;
  const thread = stuckThread(status);
  if (status.isSeed && !thread) {
    return { state: 'waiting', headline: 'This node is a seed', details: ['It hands out addresses of peers.'] };
  }
  const alone = round?.step === 'pause' ? undefined : noPeers(status);
  // Waiting for transactions is not a halt, unless this node couldn't take part in the next block.
  const overdueMs = !round || thread || alone ? sinceProgressMs : Math.max(round.workingMs ?? 0, appStallMs(status));
  if (overdueMs < thresholds.slowMs) return normalVerdict(status, thresholds);

  const cause = thread ??
    stuckApp(status, thresholds) ??
    alone ??
    (round && (missingVoters(status, round) ?? failingRound(status, round))) ??
    (sync && syncing(sync).stuck) ?? { headline: 'Consensus is not running', details: [] };
  return {
    state: overdueMs < thresholds.haltedMs ? 'slow' : 'halted',
    headline: cause.headline,
    details: [...cause.details, ...peersAhead(status)],
  };
}
