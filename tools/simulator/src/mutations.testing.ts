// Classic bugs, planted in the production source while the simulator is bundled. The product has no switch for any.
import fs from 'node:fs/promises';
import path from 'node:path';
import { loadSimulator, ROOT, type Simulator } from './bundle.ts';
import type { Check } from './runtime/context.ts';

export interface Mutation {
  bug: string;
  file: string;
  /** Each pattern must match the file exactly once. */
  edits: [pattern: string | RegExp, replacement: string][];
  caughtBy: Check[];
  /** Checks that would end the run before the bug has done its harm. */
  skippedChecks?: Check[];
  /** One of these must fail. Any change to the messages changes every run, so there are several. */
  seeds: number[];
}

/** The paper's rule, which is safe until some validators unlock as CometBFT's do. */
const PREVOTES_NIL_WHEN_LOCKED: Pick<Mutation, 'file' | 'edits'> = {
  file: 'libs/consensus/src/algorithm/rules.ts',
  edits: [['prevote(h, act, h.locked?.blockId ?? NIL_BLOCK_ID)', 'prevote(h, act, NIL_BLOCK_ID)']],
};

export const MUTATIONS: Mutation[] = [
  {
    bug: 'a locked validator prevotes nil',
    ...PREVOTES_NIL_WHEN_LOCKED,
    caughtBy: ['nil prevote'],
    seeds: [5, 9, 22, 25],
  },
  {
    bug: "the paper's nil prevote forks a mixed network",
    ...PREVOTES_NIL_WHEN_LOCKED,
    caughtBy: ['agreement'],
    skippedChecks: ['nil prevote'],
    seeds: [5, 9, 630, 760, 804, 991, 1106, 1375, 1607, 1643],
  },
  {
    bug: 'a prevote ignores the lock',
    file: 'libs/consensus/src/algorithm/rules.ts',
    edits: [['|| isBoundByLock(h, blockId)', '']],
    caughtBy: ['locking'],
    seeds: [5, 9, 39, 53, 69],
  },
  {
    bug: 'a restart forgets the lock',
    file: 'libs/consensus/src/wal/replay.ts',
    edits: [['restoreChoice(h, record.round, record.type, record.blockId);', '$& h.locked = undefined;']],
    caughtBy: ['locking', 'nil prevote'],
    seeds: [36, 37, 86, 92, 132],
  },
  {
    bug: 'a validator that moves from CometBFT votes without knowing its lock',
    file: 'libs/consensus/src/algorithm/rules.ts',
    edits: [['h.walHasAllOwnVotes || !act.mightBeValidator', 'true']],
    caughtBy: ['locking', 'nil prevote'],
    seeds: [1289, 1899, 5159, 6222, 7405],
  },
  {
    bug: 'exactly two thirds are a quorum',
    file: 'libs/chain/src/validators.ts',
    edits: [['3n * power > 2n * total', '3n * power >= 2n * total']],
    caughtBy: ['locking', 'validity'],
    seeds: [47, 55, 70, 73],
  },
  {
    bug: 'a vote is sent before the fsync',
    file: 'libs/consensus/src/driver.ts',
    edits: [[/(case 'signVote':[^]*?)await wal\.sync\(\)/, '$1void wal.sync()']],
    caughtBy: ['durability'],
    seeds: [1, 2, 3, 4],
  },
  {
    bug: 'the signer signs anew in the step that it signed last',
    file: 'libs/signer/src/guard.ts',
    edits: [['if (order > 0)', 'if (order >= 0)']],
    caughtBy: ['double signing'],
    seeds: [2, 4, 8, 11],
  },
  {
    bug: 'a vote that comes twice counts twice',
    file: 'libs/consensus/src/algorithm/vote-set.ts',
    edits: [
      ['if (!first) return true;', 'if (!first || sameBlockId(first.blockId, vote.blockId)) return true;'],
      ['!first || this.countsAgain(vote)', 'true'],
    ],
    caughtBy: ['locking', 'validity'],
    seeds: [1, 2, 5, 8],
  },
  {
    bug: "a vote's signature is not verified",
    file: 'libs/consensus/src/gossip/message-verifier.ts',
    edits: [['checks.every(verifyQuickly)', 'true']],
    caughtBy: ['locking', 'validity'],
    seeds: [35, 43, 51, 59],
  },
  {
    bug: 'a block is not validated against the state',
    file: 'libs/execution/src/block-validator.ts',
    edits: [['validateBlock(this.state, block, verified)', '[]']],
    caughtBy: ['validity'],
    seeds: [81, 106, 126, 158],
  },
  {
    bug: 'validator updates take effect a height early',
    file: 'libs/chain/src/state.ts',
    edits: [
      [
        'validators: state.nextValidators,',
        'validators: rotateProposer(updateValidators(state.validators, response.validatorUpdates)),',
      ],
    ],
    caughtBy: ['validity'],
    seeds: [5, 8, 18, 19],
  },
  {
    bug: "block sync doesn't verify a commit's signatures",
    file: 'libs/blocksync/src/blocksync.ts',
    edits: [['input.ticket, input.valid', 'input.ticket, true']],
    caughtBy: ['agreement', 'halt'],
    seeds: [306, 1162, 2532, 2952],
  },
  {
    bug: 'the signatures in evidence are not verified',
    file: 'libs/evidence/src/verify.ts',
    edits: [['ensureSigned(', 'Array.of(']],
    caughtBy: ['evidence'],
    seeds: [43, 57, 59, 93],
  },
  {
    bug: 'the mempool is not locked during Commit',
    file: 'libs/execution/src/execution.ts',
    edits: [['() => mempool.lock()', 'undefined']],
    caughtBy: ['app contract'],
    seeds: [1, 13, 15, 16],
  },
  {
    bug: 'the mempool overlooks the lock that it has granted',
    file: 'libs/mempool/src/mempool.ts',
    edits: [["this.lock = { state: 'held' };", "this.lock = { state: 'open' };"]],
    caughtBy: ['app contract'],
    seeds: [1, 12, 13, 15],
  },
  {
    bug: 'gossip leaves a peer behind at the last height',
    file: 'libs/consensus/src/gossip/peer-gossip.ts',
    edits: [['this.catchup.get(peer.height, h.state.params)', 'undefined']],
    caughtBy: ['progress'],
    seeds: [3, 8, 34, 35],
  },
];

function mutate(source: string, { bug, file, edits }: Mutation): string {
  return edits.reduce((text, [pattern, replacement]) => {
    const matches =
      typeof pattern === 'string' ? text.split(pattern).length - 1 : text.match(new RegExp(pattern, 'g'))?.length;
    if (matches === 1) return text.replace(pattern, replacement);
    throw new Error(`can't plant "${bug}": ${String(pattern)} matches ${file} ${matches ?? 0} times`);
  }, source);
}

export async function loadMutant(mutation: Mutation): Promise<Simulator> {
  const file = path.join(ROOT, mutation.file);
  const contents = mutate(await fs.readFile(file, 'utf8'), mutation);
  return loadSimulator([
    {
      name: 'mutation',
      setup: (bundler) =>
        bundler.onLoad({ filter: new RegExp(`${path.basename(file)}$`) }, (loaded) =>
          loaded.path === file ? { contents, loader: 'ts' } : undefined,
        ),
    },
  ]);
}

export async function catches(
  simulator: Simulator,
  { caughtBy, skippedChecks }: Mutation,
  seed: number,
): Promise<boolean> {
  const { violation } = await simulator.runSeed(seed, { skippedChecks });
  return violation !== undefined && caughtBy.includes(violation.check);
}
