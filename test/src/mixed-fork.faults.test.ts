// The schedule by which a locked validator's nil prevote forks a network with CometBFT in it.
// See docs/internals/consensus.md.
// P, C1 and C2 hold 33% each and propose in that order. F, with 1%, is played by the test, and O is a full node.
// Set COMETBFT_BIN to run C1, C2 and O on CometBFT.
import fs from 'node:fs';
import path from 'node:path';
import { genesisState, hex, indexOfValidator, NIL_BLOCK_ID } from '@encke/chain';
import { signedVote, testKey } from '@encke/chain/testing';
import { SignedType } from '@encke/proto';
import { ENCKE, freePort, PEER, Program, until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { connectAll, proposerKeys, ScriptedPeer, votesOf } from './scripted-peer.ts';
import { TestNet } from './test-net.ts';

const FAULTY_KEY = 3;

/** Plays rounds 0 and 1. After them O has committed X, and only the locks of P and C1 keep the others from another. */
async function playTwoRounds() {
  const network = new TestNet([33, 33, 33, 1]);
  const state = genesisState(network.genesis);
  const indexOf = (key) => indexOfValidator(state.validators, testKey(key).address);
  const keys = proposerKeys(state.validators, 3);

  const add = (command, key, settings) =>
    network.add({ command, key, peers: [], settings: { 'rpc.unsafe': true, ...settings } });
  const nodes = [
    await add(ENCKE, keys[0]),
    // C1 gets a proposal in each round, however slow the machine.
    await add(PEER, keys[1], { 'consensus.timeout_propose': '1h' }),
    await add(PEER, keys[2]),
    await add(PEER, 9, { 'consensus.timeout_propose': '1h' }),
  ];
  const join = async (node, at) => ScriptedPeer.join(await node.start(), at < 3 ? indexOf(keys[at]) : -1);
  const [p, c1, c2, o] = await Promise.all(nodes.map(join));
  const faulty = (type, round, blockId) =>
    signedVote(state, indexOf(FAULTY_KEY), { type: SignedType[type], round, blockId });

  const x = await p.proposal(0);
  for (const peer of [c1, o]) peer.send(...x.messages);
  const prevotes = await votesOf([p, c1, c2], 'prevote', 0);
  for (const peer of [p, c1]) peer.sendVotes(prevotes[0], prevotes[1], faulty('prevote', 0, x.blockId));
  c2.sendVotes(...prevotes);
  const precommits = [await votesOf([p, c1, c2], 'precommit', 0)];
  o.sendVotes(precommits[0][0], precommits[0][1], faulty('precommit', 0, x.blockId));
  await nodes[3].reach(1);
  expect(await nodes[3].blockHash(1)).toBe(hex(x.blockId.hash));
  for (const peer of [p, c1, c2]) peer.sendVotes(...precommits[0]);

  // C1's proposal is late. If P prevotes nil, so have 67%, and CometBFT unlocks.
  const late = await votesOf([p, c1, c2], 'prevote', 1);
  for (const peer of [p, c1, c2]) peer.sendVotes(faulty('prevote', 1, NIL_BLOCK_ID), ...late);
  precommits.push(await votesOf([p, c1, c2], 'precommit', 1));
  return { network, nodes, join, p, c1, c2, x, faulty, precommits };
}

/** C2 proposes another block, F votes for it, and then the nodes are connected to each other. */
async function expectNoFork({ nodes, p, c1, c2, x, faulty, precommits }) {
  for (const peer of [p, c1, c2]) peer.sendVotes(...precommits[1]);
  const other = await c2.proposal(2);
  expect(other.blockId).not.toEqual(x.blockId);
  for (const peer of [p, c1]) {
    await peer.inRound(2);
    peer.send(...other.messages);
  }
  const prevotes = await votesOf([p, c1, c2], 'prevote', 2);
  for (const peer of [p, c1, c2]) peer.sendVotes(faulty('prevote', 2, other.blockId), ...prevotes);
  const last = await votesOf([p, c1, c2], 'precommit', 2);
  for (const peer of [p, c1, c2]) peer.sendVotes(...last);

  const validators = nodes.slice(0, 3);
  await connectAll(validators);
  for (const node of validators) await node.reach(1);
  expect(await Promise.all(nodes.map((node) => node.blockHash(1)))).toEqual(Array(4).fill(hex(x.blockId.hash)));
  for (const peer of [p, c1]) for (const vote of peer.ownVotes('prevote')) expect(vote.blockId).toEqual(x.blockId);
}

test('delays and 1% of faulty power cannot make the validators commit another block than a full node', async () => {
  await expectNoFork(await playTwoRounds());
});

test.runIf(process.env.COMETBFT_BIN).each(['its key file', 'a remote signer'])(
  'nor can they if C1 moves to Encke after round 1, with %s',
  async (signing) => {
    const play = await playTwoRounds();
    const mover = play.nodes[1];
    await mover.stop('SIGKILL');
    mover.command = ENCKE;
    const address = `tcp://127.0.0.1:${await freePort()}`;
    if (signing === 'a remote signer') mover.configure({ priv_validator_laddr: address });
    const joining = play.join(mover, 1);
    if (signing === 'a remote signer') {
      await until('the node listens for a signer', () => mover.output.includes(address));
      const signer = new Program(
        [path.join(path.dirname(PEER[0]), 'priv_val_server'), '-addr', address],
        [
          ...['-chain-id', play.network.genesis.chainId],
          ...['-priv-key', path.join(mover.home, 'config/priv_validator_key.json')],
          ...['-priv-state', path.join(mover.home, 'data/priv_validator_state.json')],
        ],
      );
      onTestFinished(() => signer.stop('SIGKILL'));
    }
    const c1 = await joining;
    expect(fs.existsSync(path.join(mover.home, 'data/cs.wal/wal.cometbft'))).toBe(true);
    c1.sendVotes(...play.precommits[0]);
    await c1.inRound(1);
    await expectNoFork({ ...play, c1 });
  },
);
