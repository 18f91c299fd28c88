export const CRASH_POINTS = {
  firstStart: ['InitChain answered', 'genesis state saved', 'first block executed'],
  consensus: [
    'proposal in the WAL, not signed',
    'proposal signed, not sent',
    'signature made, signing state not saved',
    'prevote chosen, WAL not written',
    'prevote in the WAL, not signed',
    'prevote signed, not sent',
    'precommit chosen, WAL not written',
    'precommit in the WAL, not signed',
    'precommit signed, not sent',
    'half of a WAL write',
    'WAL set aside, no new one',
  ],
  execution: [
    'block decided, not saved',
    'before FinalizeBlock',
    'FinalizeBlock answered',
    'results saved',
    'Commit answered',
    'before the mempool update',
  ],
  pruningAndIndexing: [
    'transactions archived, not released',
    'pruning blocks',
    'blocks pruned',
    'headers pruned',
    'block indexed in memory',
    'segment begun',
    'segment synced, not renamed',
    'segment renamed',
    'merge written, not synced',
    'merge synced, one input removed',
  ],
} as const;

export type CrashPoint = (typeof CRASH_POINTS)[keyof typeof CRASH_POINTS][number];
