// Shows a WAL as consensus sees it. The core here has no key, and none of its effects is carried out.
import { type ChainState, hex, isNil, NO_VALIDATORS, sameBlockId } from '@encke/chain';
import type { Config } from '@encke/config';
import { ConsensusCore, readWal, type WalRecord } from '@encke/consensus';
import { type RoundView, Step } from '@encke/messages';
import { type BlockId, SignedType } from '@encke/proto';
import type { ChainReader } from '@encke/store';

/** The clock stands still, so a timeout shows only by the choice or the round that it led to. */
const NOW = 0n;
const SHOWN_HEX_DIGITS = 12;
const RECORD_COLUMNS = 64;

const short = (bytes: Buffer) => hex(bytes).slice(0, SHOWN_HEX_DIGITS);
const blockName = (blockId: BlockId) => (isNil(blockId) ? 'nil' : short(blockId.hash));
const voteName = (type: number) => (type === SignedType.prevote ? 'prevote' : 'precommit');

function describeRecord(record: WalRecord): string {
  switch (record.kind) {
    case 'round':
      return `entered round ${record.round}`;
    case 'proposal':
      return `proposal of ${blockName(record.proposal.blockId)} in round ${record.proposal.round}`;
    case 'block':
      return `block ${blockName(record.blockId)}, ${record.bytes.length} bytes`;
    case 'vote': {
      const { type, blockId, round, validatorAddress } = record.vote;
      return `${voteName(type)} for ${blockName(blockId)} in round ${round} from ${short(validatorAddress)}`;
    }
    case 'choice':
      return `chose to ${voteName(record.type)} ${blockName(record.blockId)} in round ${record.round}`;
    case 'history':
      return record.complete ? 'has all that its key signed' : 'may lack votes that its key signed';
  }
}

function describeStep({ round, step, locked }: RoundView): string {
  const [name] = Object.entries(Step).find(([, number]) => number === step) ?? [];
  return `round ${round}, ${name}${locked ? `, locked on ${blockName(locked.blockId)}` : ''}`;
}

function describeOutcome(view: RoundView, stored: BlockId | undefined): string {
  const votes = view.rounds.find(({ round }) => round === (view.commitRound ?? view.round));
  const decided = view.commitRound === undefined ? undefined : votes?.precommits.majority;
  if (decided) {
    const inStore = !stored ? 'no block' : sameBlockId(stored, decided) ? 'that block' : `block ${hex(stored.hash)}`;
    return `decided ${hex(decided.hash)} in round ${view.commitRound}; the store has ${inStore}`;
  }
  const missing = (type: 'prevotes' | 'precommits') =>
    view.validators.validators.flatMap(({ address }, index) => (votes?.[type].votes[index] ? [] : short(address)));
  return (
    `undecided in round ${view.round}; missing prevotes: ${missing('prevotes').join(' ') || 'none'}; ` +
    `missing precommits: ${missing('precommits').join(' ') || 'none'}`
  );
}

/** As much of the state before a height as the rules read. */
function stateBefore(height: number, chain: ChainReader): ChainState | undefined {
  const [validators, params] = [chain.validators(height), chain.params(height)];
  if (!validators || !params) return undefined;
  const past = { lastBlockHeight: height - 1, lastBlockTime: NOW, lastValidators: NO_VALIDATORS };
  return { ...chain.state(), ...past, validators, params };
}

function* replayHeight(config: Config, chain: ChainReader, height: number, records: WalRecord[]): Generator<string> {
  yield `height ${height}`;
  const state = stateBefore(height, chain);
  if (!state) {
    yield '  skipped: the store lacks the validators of this height';
    return;
  }
  const eager = { ...config.consensus, timeoutCommitMs: 0, createEmptyBlocks: true, createEmptyBlocksIntervalMs: 0 };
  const core = new ConsensusCore({ config: eager, ownAddress: () => undefined }, chain);
  const seen: WalRecord[] = [];
  const resume = () => core.handle({ kind: 'start', state, records: seen }, NOW);
  resume();
  for (const record of records) {
    // Judging a block takes the app. The choice that follows it tells what this node made of it.
    if (record.kind !== 'block') seen.push(record);
    // The core takes its own earlier choices only as it does after a crash.
    if (record.kind === 'vote') core.handle({ kind: 'voteSigned', vote: record.vote }, NOW);
    else resume();
    yield `  ${describeRecord(record).padEnd(RECORD_COLUMNS)} ${describeStep(core.view()!)}`;
  }
  yield `  ${describeOutcome(core.view()!, chain.blockMeta(height)?.blockId)}`;
}

export function* replayWal(config: Config, chain: ChainReader, onlyHeight?: number): Generator<string> {
  const file = config.consensus.walFile;
  // After a rollback, the records of a height need not be next to each other.
  const heights = new Map<number, WalRecord[]>();
  for (const entry of readWal(file)) {
    if (!('read' in entry)) yield `damaged: ${entry.damagedBytes} bytes from byte ${entry.offset}`;
    else if (entry.height === (onlyHeight ?? entry.height)) {
      const records = heights.get(entry.height) ?? [];
      heights.set(entry.height, records);
      records.push(entry.read());
    }
  }
  if (heights.size === 0) yield `${file} has no records${onlyHeight ? ` of height ${onlyHeight}` : ''}`;
  for (const [height, records] of heights) yield* replayHeight(config, chain, height, records);
}
