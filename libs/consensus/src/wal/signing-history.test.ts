// A key that may have voted in this height for another node. Unless a test says otherwise, it proposes in round 3.
import { DEFAULT_PARAMS, NIL_BLOCK_ID } from '@encke/chain';
import { SignedType } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { recordsFromSigner } from './signing-history.ts';
import { TestConsensus } from '../testing.ts';
import { decodePayload, encodePayload } from './payload.ts';

const WITH_EXTENSIONS = { genesis: { params: { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } } } };

const signed = (node, type, round, name) => ({
  height: 1,
  round,
  type: SignedType[type],
  blockId: name === 'nil' ? NIL_BLOCK_ID : node.block(name).blockId,
});

/** Restarts the node with a signer that tells `lastSigned`, and returns the records that this added. */
function restartWith(node, lastSigned) {
  const { validators } = node.chain.state;
  const logged = node.wal.map(({ record }) => record);
  const power = validators.validators[node.own]?.votingPower;
  const added = recordsFromSigner(logged, 1, validators, { power, lastSigned });
  node.wal.push(...added.map((record) => ({ height: 1, record })));
  node.signerRound = lastSigned?.round ?? node.signerRound;
  node.restart();
  return added;
}

function passRound(node, round) {
  node.votes('precommit', round, 'nil', 'nil', 'nil');
  node.expire('precommit');
}

const handBack = (node, round, name) =>
  node.receive({ kind: 'vote', value: { vote: node.vote('precommit', round, name, node.own) } });

describe('the last signature tells the lock', () => {
  test('if it is a precommit for a block', () => {
    const node = new TestConsensus();
    restartWith(node, signed(node, 'precommit', 1, 'A'));
    passRound(node, 1);
    node.propose(2, 'B');
    expect(node.transcript()).toEqual(['precommit 1 A', 'prevote 2 A']);
  });

  test('if it is from round 0', () => {
    const node = new TestConsensus();
    restartWith(node, signed(node, 'prevote', 0, 'A'));
    passRound(node, 0);
    node.propose(1, 'B');
    expect(node.transcript()).toEqual(['prevote 0 A', 'prevote 1 B']);
  });

  test('if the validator decides alone', () => {
    const node = new TestConsensus({ powers: [10] });
    restartWith(node, signed(node, 'precommit', 2, 'nil'));
    node.expire('precommit');
    expect(node.transcript()).toEqual([
      'precommit 2 nil',
      'propose 3 own',
      'prevote 3 own',
      'precommit 3 own',
      'commit own',
    ]);
  });

  test('and with extensions it is signed again once its block is here', () => {
    const node = new TestConsensus(WITH_EXTENSIONS);
    restartWith(node, signed(node, 'precommit', 0, 'A'));
    node.propose(0, 'A');
    node.expire('signAgain');
    expect(node.transcript()).toEqual(['precommit 0 A']);
  });
});

describe.each([
  ['a nil precommit', (node) => signed(node, 'precommit', 1, 'nil')],
  ['a prevote', (node) => signed(node, 'prevote', 1, 'A')],
  ['a proposal', (node) => signed(node, 'proposal', 1, 'A')],
  ['known only to a remote signer', () => 'unknown'],
])('if the last signature, in round 1, is %s', (_, last) => {
  function moved() {
    const node = new TestConsensus();
    node.signerRound = 1;
    restartWith(node, last(node));
    return node;
  }

  test('the validator neither prevotes nor proposes in that height, restarted or not, and is back in the next', () => {
    const node = moved();
    for (const round of [0, 1]) passRound(node, round);
    node.propose(2, 'B');
    node.expire('propose');
    restartWith(node, last(node));
    passRound(node, 2);
    node.expire('propose');
    expect(node.transcript()).toEqual([]);
    node.votes('precommit', 3, 'B', 'B', 'B');
    node.sendParts('B');
    node.signerRound = 0;
    node.propose(0, 'C');
    expect(node.transcript()).toEqual(['precommit 3 B', 'commit B', 'prevote 0 C']);
  });

  test('it takes its lock from the precommits that peers hand back, and keeps it over a restart', () => {
    const node = moved();
    handBack(node, 0, 'A');
    for (const round of [0, 1]) passRound(node, round);
    node.propose(2, 'B');
    node.restart();
    passRound(node, 2);
    expect(node.transcript().filter((line) => line.startsWith('prevote'))).toEqual(['prevote 2 A', 'prevote 3 A']);
  });

  test('it is free once it has a nil precommit for each past round', () => {
    const node = moved();
    handBack(node, 0, 'nil');
    for (const round of [0, 1]) passRound(node, round);
    node.propose(2, 'B');
    expect(node.transcript()).toEqual(['precommit 1 nil', 'prevote 2 B']);
  });
});

describe('a remote signer', () => {
  test('is asked for a nil precommit in each round that the node skipped, and then votes as usual', () => {
    const node = new TestConsensus();
    restartWith(node, 'unknown');
    node.propose(0, 'A');
    node.votes('prevote', 2, 'nil', 'nil', 'A');
    expect(restartWith(node, 'unknown')).toEqual([]);
    node.propose(2, 'B');
    expect(node.transcript()).toEqual(['prevote 0 A', 'precommit 0 nil', 'precommit 1 nil', 'prevote 2 B']);
  });

  test('may have served a standby since it last signed for this node', () => {
    const node = new TestConsensus();
    restartWith(node, 'unknown');
    node.propose(0, 'A');
    node.signerRound = 1;
    passRound(node, 0);
    node.expire('propose');
    expect(node.transcript()).toEqual(['prevote 0 A']);
    handBack(node, 0, 'A');
    expect(node.transcript()).toEqual(['prevote 1 A']);
  });

  test('that locked for another node has that block proposed again', () => {
    const node = new TestConsensus({ proposesIn: 1 });
    node.signerRound = 1;
    restartWith(node, 'unknown');
    node.propose(0, 'A');
    handBack(node, 0, 'A');
    passRound(node, 0);
    expect(node.transcript()).toEqual(['propose 1 A from 0']);
  });

  test('that connects rounds later is asked then', () => {
    const node = new TestConsensus();
    node.keyIsKnown = false;
    restartWith(node, 'unknown');
    node.votes('prevote', 2, 'nil', 'B', 'A');
    node.expire('propose');
    node.keyIsKnown = true;
    node.expire('signAgain');
    expect(node.transcript()).toEqual(['precommit 0 nil', 'precommit 1 nil', 'prevote 2 nil']);
  });
});

test("a full node that is given a validator's key doesn't take its own past for the key's", () => {
  const follower = new TestConsensus({ proposesIn: null });
  restartWith(follower, undefined);
  for (const round of [0, 1]) {
    follower.votes('precommit', round, 'nil', 'nil', 'nil');
    follower.expire('precommit');
  }
  follower.expire('propose');
  const node = new TestConsensus();
  node.wal.push(...follower.wal.filter(({ record }) => record.kind !== 'vote'));
  restartWith(node, signed(node, 'precommit', 1, 'A'));
  node.expire('propose');
  expect(node.transcript()).toEqual(['prevote 2 A']);
});

test("a standby's signing state outweighs what this node chose and never signed", () => {
  const node = new TestConsensus();
  node.holding.add('signVote');
  passRound(node, 0);
  node.expire('propose');
  node.holding.clear();
  restartWith(node, signed(node, 'precommit', 0, 'A'));
  node.expire('propose');
  expect(node.transcript()).toEqual(['prevote 1 A']);
});

test("the signer's state adds nothing that the WAL has, or that is for another height", () => {
  const node = new TestConsensus();
  node.propose(0, 'A');
  node.votes('prevote', 0, 'A', 'A');
  for (const type of ['proposal', 'prevote', 'precommit'])
    expect(restartWith(node, signed(node, type, 0, 'A'))).toEqual([]);
  expect(restartWith(node, 'unknown')).toEqual([]);
  expect(restartWith(new TestConsensus(), { ...signed(node, 'precommit', 0, 'A'), height: 2 })).toEqual([]);
});

test.each([true, false])('a record that the history is complete: %s comes back from the WAL', (complete) => {
  const record = { kind: 'history', complete };
  expect(decodePayload(Buffer.concat(encodePayload(record)))).toEqual(record);
});

test('its own precommit, handed back by a peer, is not shown to the app', () => {
  const node = new TestConsensus(WITH_EXTENSIONS);
  handBack(node, 0, 'A');
  expect([node.take('verifyExtension'), node.wal.at(-1).record.kind]).toEqual([[], 'vote']);
});
