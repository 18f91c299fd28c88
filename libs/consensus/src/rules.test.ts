// Four validators of equal power. Unless a test says otherwise, this node proposes in round 3.
import { Step } from '@encke/messages';
import { BlockIdFlag } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { Scene } from './testing.ts';

function inRoundZero(options) {
  const scene = new Scene(options);
  scene.ring('commit');
  return scene;
}

/** Ends the round with nil precommits from all the others. */
function passRound(scene, round) {
  scene.votes('precommit', round, 'nil', 'nil', 'nil');
  scene.ring('precommit');
}

function lockedOnA(options) {
  const scene = inRoundZero(options);
  scene.propose(0, 'A');
  scene.votes('prevote', 0, 'A', 'A');
  expect(scene.said()).toEqual(['prevote 0 A', 'precommit 0 A']);
  passRound(scene, 0);
  return scene;
}

describe('lines 11 to 21, starting a round', () => {
  test('the proposer proposes a new block', () => {
    expect(inRoundZero({ proposesIn: 0 }).said()).toEqual(['propose 0 own', 'prevote 0 own']);
  });

  test('the proposer proposes its valid block, with the round of its majority', () => {
    expect(lockedOnA({ proposesIn: 1 }).said()).toEqual(['propose 1 A from 0', 'prevote 1 A']);
  });

  test('the others wait, for longer in each round', () => {
    const scene = inRoundZero();
    const waits = [0, 1].map((round) => {
      scene.votes('precommit', round, 'nil', 'nil', 'nil');
      const delays = ['propose', 'precommit'].map((name) => scene.alarms.get(name).delayMs);
      scene.ring('precommit');
      return delays;
    });
    expect(waits).toEqual([
      [3000, 1000],
      [3500, 1500],
    ]);
    expect(scene.said()).toEqual([]);
  });
});

describe('lines 22 to 27, a new block', () => {
  test.each([
    ['a valid one gets the prevote', undefined, 'A'],
    ['an invalid one gets nil', 'invalid', 'nil'],
    ['one that the app rejects gets nil', 'rejected', 'nil'],
  ])('%s', (_, flaw, expected) => {
    const scene = inRoundZero();
    scene[flaw]?.add('A');
    scene.propose(0, 'A');
    expect(scene.said()).toEqual([`prevote 0 ${expected}`]);
    expect(scene.take('processProposal')).toHaveLength(flaw === 'invalid' ? 0 : 1);
  });

  test('a second proposal in the round is ignored', () => {
    const scene = inRoundZero();
    scene.holding.add('processProposal');
    scene.propose(0, 'A');
    scene.propose(0, 'B');
    scene.release();
    expect(scene.said()).toEqual(['prevote 0 A']);
  });
});

describe('a locked validator prevotes its lock, and never nil', () => {
  test.each([
    ['its block is proposed', (scene) => scene.propose(2, 'A')],
    ['another block is proposed', (scene) => scene.propose(2, 'B')],
    ['an invalid block is proposed', (scene) => (scene.invalid.add('B'), scene.propose(2, 'B'))],
    ['no proposal comes', (scene) => scene.ring('propose')],
    [
      'its app rejects a block that had a later majority',
      (scene) => (scene.rejected.add('B'), scene.votes('prevote', 1, 'B', 'B', 'B'), scene.propose(2, 'B', 1)),
    ],
  ])('when %s', (_, happen) => {
    const scene = lockedOnA();
    passRound(scene, 1);
    happen(scene);
    expect(scene.said()).toEqual(['prevote 2 A']);
  });
});

describe('lines 28 to 33, a block with an earlier majority', () => {
  test('one from after the lock frees the prevote, once its prevotes are here', () => {
    const scene = lockedOnA();
    passRound(scene, 1);
    scene.propose(2, 'B', 1);
    scene.votes('prevote', 1, 'B', 'B');
    expect(scene.said()).toEqual([]);
    scene.votes('prevote', 1, '-', '-', 'B');
    expect(scene.said()).toEqual(['prevote 2 B']);
  });

  test("one from before the lock doesn't move it", () => {
    const scene = inRoundZero();
    passRound(scene, 0);
    scene.propose(1, 'A');
    scene.votes('prevote', 1, 'A', 'A');
    passRound(scene, 1);
    scene.votes('prevote', 0, 'B', 'B', 'B');
    scene.propose(2, 'B', 0);
    expect(scene.said()).toEqual(['prevote 1 A', 'precommit 1 A', 'prevote 2 A']);
  });

  test('a majority since the lock frees the prevote, though the proposal names an older one, as CometBFT may', () => {
    const scene = inRoundZero({ proposesIn: 0 });
    scene.votes('prevote', 0, 'B', 'B', 'B');
    passRound(scene, 0);
    scene.propose(1, 'A');
    scene.votes('prevote', 1, 'A', 'A');
    passRound(scene, 1);
    scene.votes('prevote', 2, 'B', 'B', 'B');
    passRound(scene, 2);
    scene.propose(3, 'B', 0);
    expect(scene.said().slice(-3)).toEqual(['prevote 1 A', 'precommit 1 A', 'prevote 3 B']);
  });

  test.each([
    ['B', 'A'],
    ['A2', 'A2'],
  ])('after a majority for a second encoding of the locked block, the proposal %s gets %s', (proposed, expected) => {
    const scene = lockedOnA();
    scene.reencode('A', 'A2');
    scene.votes('prevote', 1, 'A2', 'A2', 'A2');
    passRound(scene, 1);
    scene.propose(2, proposed);
    expect(scene.said()).toEqual([`prevote 2 ${expected}`]);
  });

  test('a majority for another block is no proof', () => {
    const scene = lockedOnA();
    passRound(scene, 1);
    scene.votes('prevote', 1, 'nil', 'nil', 'nil');
    scene.propose(2, 'B', 1);
    scene.ring('propose');
    expect(scene.said()).toEqual(['prevote 2 A']);
  });
});

describe('lines 34 to 46, prevotes', () => {
  test('a split vote starts the timeout, which ends in nil (lines 61 to 64)', () => {
    const scene = inRoundZero();
    scene.propose(0, 'A');
    scene.votes('prevote', 0, 'nil');
    expect(scene.alarms.has('prevote')).toBe(false);
    scene.votes('prevote', 0, '-', 'A');
    scene.ring('prevote');
    expect(scene.said()).toEqual(['prevote 0 A', 'precommit 0 nil']);
  });

  test('exactly two thirds is no majority', () => {
    const scene = inRoundZero({ powers: [10, 10, 10], proposesIn: 2 });
    scene.propose(0, 'A');
    scene.votes('prevote', 0, 'A');
    expect(scene.said()).toEqual(['prevote 0 A']);
    scene.votes('prevote', 0, '-', 'A');
    expect(scene.said()).toEqual(['precommit 0 A']);
  });

  test('a majority for a block moves the lock, though this node prevoted its lock', () => {
    const scene = lockedOnA();
    scene.propose(1, 'B');
    scene.votes('prevote', 1, 'B', 'B', 'B');
    expect(scene.said()).toEqual(['prevote 1 A', 'precommit 1 B']);
    expect(scene.core.view().locked).toEqual({ round: 1, blockId: scene.block('B').blockId });
  });

  test('a majority after the precommit makes the block valid, and takes no lock', () => {
    const scene = inRoundZero();
    scene.propose(0, 'A');
    scene.votes('prevote', 0, 'A', 'nil');
    scene.ring('prevote');
    scene.votes('prevote', 0, '-', '-', 'A');
    expect(scene.said()).toEqual(['prevote 0 A', 'precommit 0 nil']);
    expect(scene.core.view()).toMatchObject({ locked: undefined, valid: { round: 0 } });
  });

  test('a majority for a block that is missing waits for its parts', () => {
    const scene = inRoundZero();
    scene.ring('propose');
    scene.votes('prevote', 0, 'A', 'A', 'A');
    expect(scene.said()).toEqual(['prevote 0 nil']);
    scene.sendParts('A');
    expect(scene.said()).toEqual(['precommit 0 A']);
  });

  test('a majority for an invalid block gets no precommit', () => {
    const scene = inRoundZero();
    scene.invalid.add('A');
    scene.propose(0, 'A');
    scene.votes('prevote', 0, 'A', 'A', 'A');
    scene.ring('prevote');
    expect(scene.said()).toEqual(['prevote 0 nil', 'precommit 0 nil']);
  });

  test('a majority for nil gets nil at once, and the lock stays', () => {
    const scene = lockedOnA();
    scene.ring('propose');
    scene.votes('prevote', 1, 'nil', 'nil', 'nil');
    expect(scene.said()).toEqual(['prevote 1 A', 'precommit 1 nil']);
    expect(scene.core.view().locked.round).toBe(0);
  });
});

describe('lines 47 to 54, precommits', () => {
  test('a split vote starts the timeout, which starts the next round (lines 65 to 67)', () => {
    const scene = inRoundZero();
    scene.votes('precommit', 0, 'A', 'nil');
    expect(scene.alarms.has('precommit')).toBe(false);
    scene.votes('precommit', 0, '-', '-', 'nil');
    scene.ring('precommit');
    expect(scene.core.view()).toMatchObject({ round: 1, step: Step.propose });
  });

  test('a majority decides, and the next height starts unlocked', () => {
    const scene = inRoundZero();
    scene.propose(0, 'A');
    scene.votes('prevote', 0, 'A', 'A');
    scene.votes('precommit', 0, 'A', 'A');
    expect(scene.said()).toEqual(['prevote 0 A', 'precommit 0 A', 'commit A']);
    expect(scene.core.view()).toMatchObject({
      height: 2,
      round: 0,
      step: Step.newHeight,
      locked: undefined,
      valid: undefined,
    });
  });

  test('a majority in an earlier round decides, and gets no further vote', () => {
    const scene = inRoundZero();
    scene.votes('precommit', 0, 'A', 'A');
    scene.votes('prevote', 1, 'nil', 'nil', 'B');
    scene.votes('precommit', 0, '-', '-', 'A');
    scene.sendParts('A');
    expect(scene.said()).toEqual(['commit A']);
  });

  test('a validator that was outrun still precommits, whatever its app said', () => {
    const scene = inRoundZero();
    scene.rejected.add('A');
    scene.votes('precommit', 2, 'A', 'A', 'A');
    scene.sendParts('A');
    expect(scene.said()).toEqual(['precommit 2 A', 'commit A']);
  });

  test('a node that is no validator follows without signing', () => {
    const scene = inRoundZero({ proposesIn: null });
    scene.propose(0, 'A');
    scene.votes('prevote', 0, 'A', 'A', 'A');
    scene.votes('precommit', 0, 'A', 'A', 'A');
    expect(scene.said()).toEqual(['commit A']);
  });
});

describe('lines 55 and 56, skipping rounds', () => {
  test('takes over a third of the power, each validator counted once, after the precommits of the round before', () => {
    const scene = inRoundZero();
    scene.votes('precommit', 4, 'nil', 'nil', 'nil');
    scene.votes('prevote', 5, 'nil');
    scene.votes('precommit', 5, 'nil');
    expect(scene.core.view().round).toBe(4);
    scene.votes('precommit', 5, '-', 'nil');
    expect(scene.core.view().round).toBe(5);
  });

  test.each(['prevote', 'precommit'])(
    'without those, waits for the two thirds of %ss that CometBFT follows',
    (type) => {
      const scene = inRoundZero();
      scene.votes(type, 5, 'nil', 'nil');
      expect(scene.core.view().round).toBe(0);
      scene.votes(type, 5, '-', '-', 'A');
      expect(scene.core.view().round).toBe(5);
    },
  );

  test('follows one peer through any number of far rounds', () => {
    const scene = inRoundZero();
    for (let round = 4; round <= 48; round += 4) scene.votes('prevote', round, 'nil', 'nil', 'nil');
    expect(scene.core.view().round).toBe(48);
  });
});

describe('lines 57 to 60, the timeout for a proposal', () => {
  test('ends in nil, and a later proposal changes nothing', () => {
    const scene = inRoundZero();
    scene.ring('propose');
    scene.propose(0, 'A');
    expect(scene.said()).toEqual(['prevote 0 nil']);
  });

  test('waits for a slow app', () => {
    const scene = inRoundZero();
    scene.holding.add('processProposal');
    scene.propose(0, 'A');
    scene.ring('propose');
    scene.release();
    expect(scene.said()).toEqual(['prevote 0 A']);
  });

  test('of an earlier round is ignored', () => {
    const scene = inRoundZero();
    const { alarm } = scene.alarms.get('propose');
    passRound(scene, 0);
    scene.feed({ kind: 'alarm', alarm });
    expect(scene.said()).toEqual([]);
  });
});

describe('between heights', () => {
  function afterFirstBlock(options) {
    const scene = inRoundZero(options);
    scene.propose(0, 'A');
    scene.votes('prevote', 0, 'A', 'A');
    const vote = scene.vote('precommit', 0, 'A', scene.others[2]);
    scene.votes('precommit', 0, 'A', 'A');
    scene.said();
    return { scene, sendLatePrecommit: () => scene.receive({ kind: 'vote', value: { vote } }) };
  }

  test('a late precommit gets into the next block', () => {
    const { scene, sendLatePrecommit } = afterFirstBlock({ proposesIn: 1 });
    sendLatePrecommit();
    expect(scene.take('buildBlock')).toEqual([]);
    scene.ring('commit');
    const [{ lastCommit }] = scene.take('buildBlock');
    expect(lastCommit.signatures.map((sig) => sig.blockIdFlag)).toEqual(Array(4).fill(BlockIdFlag.commit));
  });

  test('skip_timeout_commit ends the pause with the last precommit', () => {
    const { scene, sendLatePrecommit } = afterFirstBlock({ config: { skipTimeoutCommit: true } });
    expect(scene.core.view().step).toBe(Step.newHeight);
    sendLatePrecommit();
    expect(scene.core.view().step).toBe(Step.propose);
  });

  test.each([
    ['a transaction', (scene) => scene.feed({ kind: 'txsAvailable', height: 2 })],
    ['a proposal', (scene) => scene.propose(0, 'B')],
    ['votes from over a third', (scene) => scene.votes('prevote', 0, 'nil', 'nil')],
  ])('without create_empty_blocks, the round waits for %s', (_, wake) => {
    const { scene } = afterFirstBlock({ config: { createEmptyBlocks: false } });
    scene.ring('commit');
    expect(scene.take('awaitTxs')).toEqual([{ kind: 'awaitTxs', height: 2 }]);
    expect([scene.core.view().step, scene.alarms.has('emptyBlock')]).toEqual([Step.newRound, false]);
    wake(scene);
    expect(scene.core.view().step).toBeGreaterThanOrEqual(Step.propose);
  });

  test('create_empty_blocks_interval bounds that wait', () => {
    const { scene } = afterFirstBlock({ proposesIn: 1, config: { createEmptyBlocksIntervalMs: 5000 } });
    scene.ring('commit');
    expect([scene.said(), scene.alarms.get('emptyBlock').delayMs]).toEqual([[], 5000]);
    scene.ring('emptyBlock');
    expect(scene.said()[0]).toBe('propose 0 own');
  });

  test('a changed app hash gets a block without waiting', () => {
    const scene = new Scene({ config: { createEmptyBlocks: false } });
    scene.chain.extend([], { appHash: Buffer.from('new') });
    scene.restart();
    scene.ring('commit');
    expect(scene.core.view().step).toBe(Step.propose);
  });

  test('the first height waits for the genesis time', () => {
    const scene = new Scene();
    scene.now -= 3_600_000_000_000n;
    scene.restart();
    expect(scene.alarms.get('commit').delayMs).toBe(3_600_000);
  });
});

describe('signing', () => {
  test('a vote is later than its block, even if the clock is behind', () => {
    const scene = new Scene();
    scene.chain.extend();
    scene.restart();
    scene.propose(0, 'A');
    expect(scene.take('signVote')[0].vote.timestamp).toBe(scene.now + 1_001_000_000n);
  });

  test('a refused vote is asked for again, unchanged', () => {
    const scene = inRoundZero();
    scene.signerRefuses = true;
    scene.propose(0, 'A');
    scene.signerRefuses = false;
    scene.ring('signAgain');
    expect(scene.said()).toEqual(['prevote 0 A']);
  });

  test('a refused proposal costs the round', () => {
    const scene = new Scene({ proposesIn: 0 });
    scene.signerRefuses = true;
    scene.ring('commit');
    scene.signerRefuses = false;
    scene.ring('propose');
    expect(scene.said()).toEqual(['prevote 0 nil']);
  });
});
