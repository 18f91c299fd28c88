// Where CometBFT differs from Encke. A model that lost one of these would still pass every seed, and prove less.
import { genesisState, isNil, NIL_BLOCK_ID } from '@encke/chain';
import { signedVote, testGenesis } from '@encke/chain/testing';
import { Step } from '@encke/messages';
import { SignedType } from '@encke/proto';
import { expect, test } from 'vitest';
import { MemoryChain } from '../runtime/memory-chain.ts';
import { votesFor } from './gossip.ts';
import { addVote, afterVote } from './message-handlers.ts';
import { ModelPeerState } from './peer-state.ts';
import { ModelRoundState } from './round-state.ts';
import { ModelSteps } from './steps.ts';
import { ModelVoteSet } from './votes.ts';

const { prevote, precommit } = SignedType;
const state = genesisState(testGenesis());
const idOf = (byte) => ({ hash: Buffer.alloc(32, byte), partSetHeader: { total: 1, hash: Buffer.alloc(32, byte) } });
const [A, B] = [idOf(1), idOf(2)];
const ignore = () => undefined;

/** A node that follows four validators, and notes what it would vote. */
function follower(rs = new ModelRoundState(state, undefined, 0n)) {
  const cast = [];
  const env = {
    sim: { note: ignore, count: ignore },
    config: { createEmptyBlocks: true },
    actors: { evidence: { tell: ignore } },
    address: Buffer.alloc(20),
    now: () => 0n,
  };
  const effects = {
    isValid: () => true,
    appAccepts: () => true,
    vote: (_, type, block) => cast.push([type, block?.blockId ?? NIL_BLOCK_ID]),
  };
  const steps = new ModelSteps(rs, env, effects, { schedule: ignore }, { step: ignore, block: ignore });
  const add = (vote, peer = 'peer') => addVote(env, rs, vote, peer);
  const onPeerEvent = async (type, round, blockId, voters = [0, 1, 2], peer = 'peer') => {
    for (const index of voters) {
      const set = await add(signedVote(state, index, { type, round, blockId }), peer);
      if (set) await afterVote(steps, set);
    }
  };
  return { rs, steps, cast, add, onPeerEvent };
}

async function lockedOnA() {
  const node = follower();
  await node.steps.newRound(0);
  node.rs.collect(A);
  node.rs.block = { blockId: A };
  await node.steps.prevote();
  await node.onPeerEvent(prevote, 0, A);
  await node.steps.precommit(0);
  await node.steps.newRound(1);
  return node;
}

test('a locked validator prevotes its locked block, whatever is proposed', async () => {
  const { rs, steps, cast } = await lockedOnA();
  rs.block = { blockId: B };
  await steps.prevote();
  expect(cast.at(-1)).toEqual([prevote, A]);
});

test.for([
  ['nil', NIL_BLOCK_ID],
  ['another block', B],
])('a polka for %s releases the lock', async ([, blockId]) => {
  const { rs, onPeerEvent } = await lockedOnA();
  expect(rs.locked.round).toBe(0);
  await onPeerEvent(prevote, 1, blockId);
  expect(rs.locked).toBeUndefined();
});

test('a polka from a round ahead brings the node there, and leaves its lock', async () => {
  const { rs, onPeerEvent } = await lockedOnA();
  await onPeerEvent(prevote, 2, NIL_BLOCK_ID);
  expect([rs.round, rs.locked.round]).toEqual([2, 0]);
});

test('it skips to a round only on two thirds of one type of vote', async () => {
  const { rs, onPeerEvent } = follower();
  await onPeerEvent(prevote, 1, A, [0, 1]);
  await onPeerEvent(precommit, 1, NIL_BLOCK_ID, [2, 3]);
  expect(rs.round).toBe(0);
  await onPeerEvent(prevote, 1, B, [2]);
  expect(rs.round).toBe(1);
});

test('each peer opens two rounds beyond the next', async () => {
  const { rs, steps, onPeerEvent } = follower();
  await steps.newRound(0);
  for (const round of [1, 5, 6, 7]) await onPeerEvent(prevote, round, A, [0]);
  await onPeerEvent(prevote, 8, A, [0], 'other');
  expect([1, 5, 6, 7, 8].map((round) => rs.votes.prevotes(round)?.votes.size)).toEqual([1, 1, 1, undefined, 1]);
});

test("a validator's second vote counts only after a peer has claimed its block", async () => {
  const { rs, onPeerEvent } = follower();
  const prevotes = rs.votes.prevotes(0);
  await onPeerEvent(prevote, 0, A, [0]);
  await onPeerEvent(prevote, 0, B);
  expect(prevotes.majority).toBeUndefined();
  expect([prevotes.claim('peer', B), prevotes.claim('peer', A)]).toEqual([true, false]);
  await onPeerEvent(prevote, 0, B, [0]);
  expect(prevotes.majority).toEqual(B);
});

test('a late precommit joins the last commit only before the first round', async () => {
  const lastCommit = new ModelVoteSet(1, 0, precommit, state.validators);
  const { steps, add } = follower(new ModelRoundState({ ...state, lastBlockHeight: 1 }, lastCommit, 0n));
  await add(signedVote(state, 0, { type: precommit, blockId: A }));
  await steps.newRound(0);
  await add(signedVote(state, 1, { type: precommit, blockId: A }));
  expect([...lastCommit.votes.keys()]).toEqual([0]);
});

test('a peer gets the votes of its own round once, and none that would bring it to a later one', async () => {
  const { rs, onPeerEvent } = follower();
  await onPeerEvent(prevote, 0, NIL_BLOCK_ID, [0]);
  await onPeerEvent(prevote, 2, A);
  const peer = new ModelPeerState();
  peer.moved({ height: 1, round: 0, step: Step.prevote, lastCommitRound: -1 });
  const sent = () =>
    votesFor(peer, rs, new MemoryChain()).map(({ value: { vote } }) => [vote.round, isNil(vote.blockId)]);
  expect([rs.round, sent(), sent()]).toEqual([2, [[0, true]], []]);
});
