// Four validators of equal power. Unless a test says otherwise, this node proposes in round 3.
import { Step } from '@encke/messages';
import { BlockIdFlag } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { TestConsensus } from '../testing.ts';

function inRoundZero(options) {
  const node = new TestConsensus(options);
  node.expire('commit');
  return node;
}

/** Ends the round with nil precommits from all the others. */
function passRound(node, round) {
  node.votes('precommit', round, 'nil', 'nil', 'nil');
  node.expire('precommit');
}

function lockedOnA(options) {
  const node = inRoundZero(options);
  node.propose(0, 'A');
  node.votes('prevote', 0, 'A', 'A');
  expect(node.transcript()).toEqual(['prevote 0 A', 'precommit 0 A']);
  passRound(node, 0);
  return node;
}

describe('lines 11 to 21, starting a round', () => {
  test('the proposer proposes a new block', () => {
    expect(inRoundZero({ proposesIn: 0 }).transcript()).toEqual(['propose 0 own', 'prevote 0 own']);
  });

  test('the proposer proposes its valid block, with the round of its majority', () => {
    expect(lockedOnA({ proposesIn: 1 }).transcript()).toEqual(['propose 1 A from 0', 'prevote 1 A']);
  });

  test('the others wait, for longer in each round', () => {
    const node = inRoundZero();
    const waits = [0, 1].map((round) => {
      node.votes('precommit', round, 'nil', 'nil', 'nil');
      const delays = ['propose', 'precommit'].map((name) => node.timeouts.get(name).delayMs);
      node.expire('precommit');
      return delays;
    });
    expect(waits).toEqual([
      [3000, 1000],
      [3500, 1500],
    ]);
    expect(node.transcript()).toEqual([]);
  });
});

describe('lines 22 to 27, a new block', () => {
  test.each([
    ['a valid one gets the prevote', undefined, 'A'],
    ['an invalid one gets nil', 'invalid', 'nil'],
    ['one that the app rejects gets nil', 'rejected', 'nil'],
  ])('%s', (_, flaw, expected) => {
    const node = inRoundZero();
    node[flaw]?.add('A');
    node.propose(0, 'A');
    expect(node.transcript()).toEqual([`prevote 0 ${expected}`]);
    expect(node.take('processProposal')).toHaveLength(flaw === 'invalid' ? 0 : 1);
  });

  test('a second proposal in the round is ignored', () => {
    const node = inRoundZero();
    node.holding.add('processProposal');
    node.propose(0, 'A');
    node.propose(0, 'B');
    node.release();
    expect(node.transcript()).toEqual(['prevote 0 A']);
  });
});

describe('a locked validator prevotes its lock, and never nil', () => {
  test.each([
    ['its block is proposed', (node) => node.propose(2, 'A')],
    ['another block is proposed', (node) => node.propose(2, 'B')],
    ['an invalid block is proposed', (node) => (node.invalid.add('B'), node.propose(2, 'B'))],
    ['no proposal comes', (node) => node.expire('propose')],
    [
      'its app rejects a block that had a later majority',
      (node) => (node.rejected.add('B'), node.votes('prevote', 1, 'B', 'B', 'B'), node.propose(2, 'B', 1)),
    ],
  ])('when %s', (_, happen) => {
    const node = lockedOnA();
    passRound(node, 1);
    happen(node);
    expect(node.transcript()).toEqual(['prevote 2 A']);
  });
});

describe('lines 28 to 33, a block with an earlier majority', () => {
  test('one from after the lock frees the prevote, once its prevotes are here', () => {
    const node = lockedOnA();
    passRound(node, 1);
    node.propose(2, 'B', 1);
    node.votes('prevote', 1, 'B', 'B');
    expect(node.transcript()).toEqual([]);
    node.votes('prevote', 1, '-', '-', 'B');
    expect(node.transcript()).toEqual(['prevote 2 B']);
  });

  test("one from before the lock doesn't move it", () => {
    const node = inRoundZero();
    passRound(node, 0);
    node.propose(1, 'A');
    node.votes('prevote', 1, 'A', 'A');
    passRound(node, 1);
    node.votes('prevote', 0, 'B', 'B', 'B');
    node.propose(2, 'B', 0);
    expect(node.transcript()).toEqual(['prevote 1 A', 'precommit 1 A', 'prevote 2 A']);
  });

  test('a majority since the lock frees the prevote, though the proposal names an older one, as CometBFT may', () => {
    const node = inRoundZero({ proposesIn: 0 });
    node.votes('prevote', 0, 'B', 'B', 'B');
    passRound(node, 0);
    node.propose(1, 'A');
    node.votes('prevote', 1, 'A', 'A');
    passRound(node, 1);
    node.votes('prevote', 2, 'B', 'B', 'B');
    passRound(node, 2);
    node.propose(3, 'B', 0);
    expect(node.transcript().slice(-3)).toEqual(['prevote 1 A', 'precommit 1 A', 'prevote 3 B']);
  });

  test.each([
    ['B', 'A'],
    ['A2', 'A2'],
  ])('after a majority for a second encoding of the locked block, the proposal %s gets %s', (proposed, expected) => {
    const node = lockedOnA();
    node.reencode('A', 'A2');
    node.votes('prevote', 1, 'A2', 'A2', 'A2');
    passRound(node, 1);
    node.propose(2, proposed);
    expect(node.transcript()).toEqual([`prevote 2 ${expected}`]);
  });

  test('a majority for another block is no proof', () => {
    const node = lockedOnA();
    passRound(node, 1);
    node.votes('prevote', 1, 'nil', 'nil', 'nil');
    node.propose(2, 'B', 1);
    node.expire('propose');
    expect(node.transcript()).toEqual(['prevote 2 A']);
  });
});

describe('lines 34 to 46, prevotes', () => {
  test('a split vote starts the timeout, which ends in nil (lines 61 to 64)', () => {
    const node = inRoundZero();
    node.propose(0, 'A');
    node.votes('prevote', 0, 'nil');
    expect(node.timeouts.has('prevote')).toBe(false);
    node.votes('prevote', 0, '-', 'A');
    node.expire('prevote');
    expect(node.transcript()).toEqual(['prevote 0 A', 'precommit 0 nil']);
  });

  test('exactly two thirds is no majority', () => {
    const node = inRoundZero({ powers: [10, 10, 10], proposesIn: 2 });
    node.propose(0, 'A');
    node.votes('prevote', 0, 'A');
    expect(node.transcript()).toEqual(['prevote 0 A']);
    node.votes('prevote', 0, '-', 'A');
    expect(node.transcript()).toEqual(['precommit 0 A']);
  });

  test('a majority for a block moves the lock, though this node prevoted its lock', () => {
    const node = lockedOnA();
    node.propose(1, 'B');
    node.votes('prevote', 1, 'B', 'B', 'B');
    expect(node.transcript()).toEqual(['prevote 1 A', 'precommit 1 B']);
    expect(node.core.view().locked).toEqual({ round: 1, blockId: node.block('B').blockId });
  });

  test('a majority after the precommit makes the block valid, and takes no lock', () => {
    const node = inRoundZero();
    node.propose(0, 'A');
    node.votes('prevote', 0, 'A', 'nil');
    node.expire('prevote');
    node.votes('prevote', 0, '-', '-', 'A');
    expect(node.transcript()).toEqual(['prevote 0 A', 'precommit 0 nil']);
    expect(node.core.view()).toMatchObject({ locked: undefined, valid: { round: 0 } });
  });

  test('a majority for a block that is missing waits for its parts', () => {
    const node = inRoundZero();
    node.expire('propose');
    node.votes('prevote', 0, 'A', 'A', 'A');
    expect(node.transcript()).toEqual(['prevote 0 nil']);
    node.sendParts('A');
    expect(node.transcript()).toEqual(['precommit 0 A']);
  });

  test('a majority for an invalid block gets no precommit', () => {
    const node = inRoundZero();
    node.invalid.add('A');
    node.propose(0, 'A');
    node.votes('prevote', 0, 'A', 'A', 'A');
    node.expire('prevote');
    expect(node.transcript()).toEqual(['prevote 0 nil', 'precommit 0 nil']);
  });

  test('a majority for nil gets nil at once, and the lock stays', () => {
    const node = lockedOnA();
    node.expire('propose');
    node.votes('prevote', 1, 'nil', 'nil', 'nil');
    expect(node.transcript()).toEqual(['prevote 1 A', 'precommit 1 nil']);
    expect(node.core.view().locked.round).toBe(0);
  });
});

describe('lines 47 to 54, precommits', () => {
  test('a split vote starts the timeout, which starts the next round (lines 65 to 67)', () => {
    const node = inRoundZero();
    node.votes('precommit', 0, 'A', 'nil');
    expect(node.timeouts.has('precommit')).toBe(false);
    node.votes('precommit', 0, '-', '-', 'nil');
    node.expire('precommit');
    expect(node.core.view()).toMatchObject({ round: 1, step: Step.propose });
  });

  test('a majority decides, and the next height starts unlocked', () => {
    const node = inRoundZero();
    node.propose(0, 'A');
    node.votes('prevote', 0, 'A', 'A');
    node.votes('precommit', 0, 'A', 'A');
    expect(node.transcript()).toEqual(['prevote 0 A', 'precommit 0 A', 'commit A']);
    expect(node.core.view()).toMatchObject({
      height: 2,
      round: 0,
      step: Step.newHeight,
      locked: undefined,
      valid: undefined,
    });
  });

  test('a majority in an earlier round decides, and gets no further vote', () => {
    const node = inRoundZero();
    node.votes('precommit', 0, 'A', 'A');
    node.votes('prevote', 1, 'nil', 'nil', 'B');
    node.votes('precommit', 0, '-', '-', 'A');
    node.sendParts('A');
    expect(node.transcript()).toEqual(['commit A']);
  });

  test('a validator that sees the decision first still precommits, whatever its app said', () => {
    const node = inRoundZero();
    node.rejected.add('A');
    node.votes('precommit', 2, 'A', 'A', 'A');
    node.sendParts('A');
    expect(node.transcript()).toEqual(['precommit 2 A', 'commit A']);
  });

  test('a node that is no validator follows without signing', () => {
    const node = inRoundZero({ proposesIn: null });
    node.propose(0, 'A');
    node.votes('prevote', 0, 'A', 'A', 'A');
    node.votes('precommit', 0, 'A', 'A', 'A');
    expect(node.transcript()).toEqual(['commit A']);
  });
});

describe('lines 55 and 56, skipping rounds', () => {
  test('takes over a third of the power, each validator counted once, after the precommits of the round before', () => {
    const node = inRoundZero();
    node.votes('precommit', 4, 'nil', 'nil', 'nil');
    node.votes('prevote', 5, 'nil');
    node.votes('precommit', 5, 'nil');
    expect(node.core.view().round).toBe(4);
    node.votes('precommit', 5, '-', 'nil');
    expect(node.core.view().round).toBe(5);
  });

  test.each(['prevote', 'precommit'])(
    'without those, waits for the two thirds of %ss that CometBFT follows',
    (type) => {
      const node = inRoundZero();
      node.votes(type, 5, 'nil', 'nil');
      expect(node.core.view().round).toBe(0);
      node.votes(type, 5, '-', '-', 'A');
      expect(node.core.view().round).toBe(5);
    },
  );

  test('follows one peer through any number of far rounds', () => {
    const node = inRoundZero();
    for (let round = 4; round <= 48; round += 4) node.votes('prevote', round, 'nil', 'nil', 'nil');
    expect(node.core.view().round).toBe(48);
  });
});

describe('lines 57 to 60, the timeout for a proposal', () => {
  test('ends in nil, and a later proposal changes nothing', () => {
    const node = inRoundZero();
    node.expire('propose');
    node.propose(0, 'A');
    expect(node.transcript()).toEqual(['prevote 0 nil']);
  });

  test('waits for a slow app', () => {
    const node = inRoundZero();
    node.holding.add('processProposal');
    node.propose(0, 'A');
    node.expire('propose');
    node.release();
    expect(node.transcript()).toEqual(['prevote 0 A']);
  });

  test('of an earlier round is ignored', () => {
    const node = inRoundZero();
    const { timeout } = node.timeouts.get('propose');
    passRound(node, 0);
    node.handle({ kind: 'timeout', timeout });
    expect(node.transcript()).toEqual([]);
  });
});

describe('between heights', () => {
  function afterFirstBlock(options) {
    const node = inRoundZero(options);
    node.propose(0, 'A');
    node.votes('prevote', 0, 'A', 'A');
    const vote = node.vote('precommit', 0, 'A', node.others[2]);
    node.votes('precommit', 0, 'A', 'A');
    node.transcript();
    return { node, sendLatePrecommit: () => node.receive({ kind: 'vote', value: { vote } }) };
  }

  test('a late precommit gets into the next block', () => {
    const { node, sendLatePrecommit } = afterFirstBlock({ proposesIn: 1 });
    sendLatePrecommit();
    expect(node.take('buildBlock')).toEqual([]);
    node.expire('commit');
    const [{ lastCommit }] = node.take('buildBlock');
    expect(lastCommit.signatures.map((sig) => sig.blockIdFlag)).toEqual(Array(4).fill(BlockIdFlag.commit));
  });

  test('skip_timeout_commit ends the pause with the last precommit', () => {
    const { node, sendLatePrecommit } = afterFirstBlock({ config: { skipTimeoutCommit: true } });
    expect(node.core.view().step).toBe(Step.newHeight);
    sendLatePrecommit();
    expect(node.core.view().step).toBe(Step.propose);
  });

  test.each([
    ['a transaction', (node) => node.handle({ kind: 'txsAvailable', height: 2 })],
    ['a proposal', (node) => node.propose(0, 'B')],
    ['votes from over a third', (node) => node.votes('prevote', 0, 'nil', 'nil')],
  ])('without create_empty_blocks, the round waits for %s', (_, wake) => {
    const { node } = afterFirstBlock({ config: { createEmptyBlocks: false } });
    node.expire('commit');
    expect(node.take('awaitTxs')).toEqual([{ kind: 'awaitTxs', height: 2 }]);
    expect([node.core.view().step, node.timeouts.has('emptyBlock')]).toEqual([Step.newRound, false]);
    wake(node);
    expect(node.core.view().step).toBeGreaterThanOrEqual(Step.propose);
  });

  test('create_empty_blocks_interval bounds that wait', () => {
    const { node } = afterFirstBlock({ proposesIn: 1, config: { createEmptyBlocksIntervalMs: 5000 } });
    node.expire('commit');
    expect([node.transcript(), node.timeouts.get('emptyBlock').delayMs]).toEqual([[], 5000]);
    node.expire('emptyBlock');
    expect(node.transcript()[0]).toBe('propose 0 own');
  });

  test('a changed app hash gets a block without waiting', () => {
    const node = new TestConsensus({ config: { createEmptyBlocks: false } });
    node.chain.extend([], { appHash: Buffer.from('new') });
    node.restart();
    node.expire('commit');
    expect(node.core.view().step).toBe(Step.propose);
  });

  test('the first height waits for the genesis time', () => {
    const node = new TestConsensus();
    node.now -= 3_600_000_000_000n;
    node.restart();
    expect(node.timeouts.get('commit').delayMs).toBe(3_600_000);
  });
});

describe('signing', () => {
  test('a vote is later than its block, even if the clock is behind', () => {
    const node = new TestConsensus();
    node.chain.extend();
    node.restart();
    node.propose(0, 'A');
    expect(node.take('signVote')[0].vote.timestamp).toBe(node.now + 1_001_000_000n);
  });

  test('a refused vote is asked for again, unchanged', () => {
    const node = inRoundZero();
    node.signerRefuses = true;
    node.propose(0, 'A');
    node.signerRefuses = false;
    node.expire('signAgain');
    expect(node.transcript()).toEqual(['prevote 0 A']);
  });

  test('a refused proposal costs the round', () => {
    const node = new TestConsensus({ proposesIn: 0 });
    node.signerRefuses = true;
    node.expire('commit');
    node.signerRefuses = false;
    node.expire('propose');
    expect(node.transcript()).toEqual(['prevote 0 nil']);
  });
});
