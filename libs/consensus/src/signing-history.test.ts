// A key that may have voted in this height for another node. Unless a test says otherwise, it proposes in round 3.
import { DEFAULT_PARAMS, NIL_BLOCK_ID } from '@encke/chain';
import { SignedType } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { recordsFromSigner } from './signing-history.ts';
import { Scene } from './testing.ts';
import { decodePayload, encodePayload } from './wal-payload.ts';

const WITH_EXTENSIONS = { genesis: { params: { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } } } };

const signed = (scene, type, round, name) => ({
  height: 1,
  round,
  type: SignedType[type],
  blockId: name === 'nil' ? NIL_BLOCK_ID : scene.block(name).blockId,
});

/** Restarts the node with a signer that tells `lastSigned`, and returns the records that this added. */
function restartWith(scene, lastSigned) {
  const { validators } = scene.chain.state;
  const logged = scene.wal.map(({ record }) => record);
  const power = validators.validators[scene.own]?.votingPower;
  const added = recordsFromSigner(logged, 1, validators, { power, lastSigned });
  scene.wal.push(...added.map((record) => ({ height: 1, record })));
  scene.signerRound = lastSigned?.round ?? scene.signerRound;
  scene.restart();
  return added;
}

function passRound(scene, round) {
  scene.votes('precommit', round, 'nil', 'nil', 'nil');
  scene.ring('precommit');
}

const handBack = (scene, round, name) =>
  scene.receive({ kind: 'vote', value: { vote: scene.vote('precommit', round, name, scene.own) } });

describe('the last signature tells the lock', () => {
  test('if it is a precommit for a block', () => {
    const scene = new Scene();
    restartWith(scene, signed(scene, 'precommit', 1, 'A'));
    passRound(scene, 1);
    scene.propose(2, 'B');
    expect(scene.said()).toEqual(['precommit 1 A', 'prevote 2 A']);
  });

  test('if it is from round 0', () => {
    const scene = new Scene();
    restartWith(scene, signed(scene, 'prevote', 0, 'A'));
    passRound(scene, 0);
    scene.propose(1, 'B');
    expect(scene.said()).toEqual(['prevote 0 A', 'prevote 1 B']);
  });

  test('if the validator decides alone', () => {
    const scene = new Scene({ powers: [10] });
    restartWith(scene, signed(scene, 'precommit', 2, 'nil'));
    scene.ring('precommit');
    expect(scene.said()).toEqual([
      'precommit 2 nil',
      'propose 3 own',
      'prevote 3 own',
      'precommit 3 own',
      'commit own',
    ]);
  });

  test('and with extensions it is signed again once its block is here', () => {
    const scene = new Scene(WITH_EXTENSIONS);
    restartWith(scene, signed(scene, 'precommit', 0, 'A'));
    scene.propose(0, 'A');
    scene.ring('signAgain');
    expect(scene.said()).toEqual(['precommit 0 A']);
  });
});

describe.each([
  ['a nil precommit', (scene) => signed(scene, 'precommit', 1, 'nil')],
  ['a prevote', (scene) => signed(scene, 'prevote', 1, 'A')],
  ['a proposal', (scene) => signed(scene, 'proposal', 1, 'A')],
  ['known only to a remote signer', () => 'unknown'],
])('if the last signature, in round 1, is %s', (_, last) => {
  function moved() {
    const scene = new Scene();
    scene.signerRound = 1;
    restartWith(scene, last(scene));
    return scene;
  }

  test('the validator neither prevotes nor proposes in that height, restarted or not, and is back in the next', () => {
    const scene = moved();
    for (const round of [0, 1]) passRound(scene, round);
    scene.propose(2, 'B');
    scene.ring('propose');
    restartWith(scene, last(scene));
    passRound(scene, 2);
    scene.ring('propose');
    expect(scene.said()).toEqual([]);
    scene.votes('precommit', 3, 'B', 'B', 'B');
    scene.sendParts('B');
    scene.signerRound = 0;
    scene.propose(0, 'C');
    expect(scene.said()).toEqual(['precommit 3 B', 'commit B', 'prevote 0 C']);
  });

  test('it takes its lock from the precommits that peers hand back, and keeps it over a restart', () => {
    const scene = moved();
    handBack(scene, 0, 'A');
    for (const round of [0, 1]) passRound(scene, round);
    scene.propose(2, 'B');
    scene.restart();
    passRound(scene, 2);
    expect(scene.said().filter((line) => line.startsWith('prevote'))).toEqual(['prevote 2 A', 'prevote 3 A']);
  });

  test('it is free once it has a nil precommit for each past round', () => {
    const scene = moved();
    handBack(scene, 0, 'nil');
    for (const round of [0, 1]) passRound(scene, round);
    scene.propose(2, 'B');
    expect(scene.said()).toEqual(['precommit 1 nil', 'prevote 2 B']);
  });
});

describe('a remote signer', () => {
  test('is asked for a nil precommit in each round that the node skipped, and then votes as usual', () => {
    const scene = new Scene();
    restartWith(scene, 'unknown');
    scene.propose(0, 'A');
    scene.votes('prevote', 2, 'nil', 'nil', 'A');
    expect(restartWith(scene, 'unknown')).toEqual([]);
    scene.propose(2, 'B');
    expect(scene.said()).toEqual(['prevote 0 A', 'precommit 0 nil', 'precommit 1 nil', 'prevote 2 B']);
  });

  test('may have served a standby since it last signed for this node', () => {
    const scene = new Scene();
    restartWith(scene, 'unknown');
    scene.propose(0, 'A');
    scene.signerRound = 1;
    passRound(scene, 0);
    scene.ring('propose');
    expect(scene.said()).toEqual(['prevote 0 A']);
    handBack(scene, 0, 'A');
    expect(scene.said()).toEqual(['prevote 1 A']);
  });

  test('that locked for another node has that block proposed again', () => {
    const scene = new Scene({ proposesIn: 1 });
    scene.signerRound = 1;
    restartWith(scene, 'unknown');
    scene.propose(0, 'A');
    handBack(scene, 0, 'A');
    passRound(scene, 0);
    expect(scene.said()).toEqual(['propose 1 A from 0']);
  });

  test('that connects rounds later is asked then', () => {
    const scene = new Scene();
    scene.keyIsKnown = false;
    restartWith(scene, 'unknown');
    scene.votes('prevote', 2, 'nil', 'B', 'A');
    scene.ring('propose');
    scene.keyIsKnown = true;
    scene.ring('signAgain');
    expect(scene.said()).toEqual(['precommit 0 nil', 'precommit 1 nil', 'prevote 2 nil']);
  });
});

test("a full node that is given a validator's key doesn't take its own past for the key's", () => {
  const follower = new Scene({ proposesIn: null });
  restartWith(follower, undefined);
  for (const round of [0, 1]) {
    follower.votes('precommit', round, 'nil', 'nil', 'nil');
    follower.ring('precommit');
  }
  follower.ring('propose');
  const scene = new Scene();
  scene.wal.push(...follower.wal.filter(({ record }) => record.kind !== 'vote'));
  restartWith(scene, signed(scene, 'precommit', 1, 'A'));
  scene.ring('propose');
  expect(scene.said()).toEqual(['prevote 2 A']);
});

test("a standby's signing state outweighs what this node chose and never signed", () => {
  const scene = new Scene();
  scene.holding.add('signVote');
  passRound(scene, 0);
  scene.ring('propose');
  scene.holding.clear();
  restartWith(scene, signed(scene, 'precommit', 0, 'A'));
  scene.ring('propose');
  expect(scene.said()).toEqual(['prevote 1 A']);
});

test("the signer's state adds nothing that the WAL has, or that is for another height", () => {
  const scene = new Scene();
  scene.propose(0, 'A');
  scene.votes('prevote', 0, 'A', 'A');
  for (const type of ['proposal', 'prevote', 'precommit'])
    expect(restartWith(scene, signed(scene, type, 0, 'A'))).toEqual([]);
  expect(restartWith(scene, 'unknown')).toEqual([]);
  expect(restartWith(new Scene(), { ...signed(scene, 'precommit', 0, 'A'), height: 2 })).toEqual([]);
});

test.each([true, false])('a record that the history is complete: %s comes back from the WAL', (complete) => {
  const record = { kind: 'history', complete };
  expect(decodePayload(Buffer.concat(encodePayload(record)))).toEqual(record);
});

test('its own precommit, handed back by a peer, is not shown to the app', () => {
  const scene = new Scene(WITH_EXTENSIONS);
  handBack(scene, 0, 'A');
  expect([scene.take('verifyExtension'), scene.wal.at(-1).record.kind]).toEqual([[], 'vote']);
});
