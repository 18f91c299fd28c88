// CometBFT can lock a block again without raising the round that its proposals name. A validator that holds to line 29 of
// the paper then refuses those proposals for ever. C and D are CometBFT, X is Encke and F is faulty, with equal power.
import { genesisState, indexOfValidator, proposalSignBytes } from '@encke/chain';
import { signedVote, testKey } from '@encke/chain/testing';
import { sign } from '@encke/crypto';
import { Proposal, SignedType } from '@encke/proto';
import { ENCKE, PEER } from '@encke/testnet';
import { expect, test } from 'vitest';
import { connectAll, proposerKeys, ScriptedPeer, votesOf } from './scripted-peer.ts';
import { expectAgreement, TestNet } from './test-net.ts';

test.runIf(process.env.COMETBFT_BIN)(
  'a lock that CometBFT took again is reached by a validator that missed its block',
  async () => {
    const network = new TestNet([10, 10, 10, 10]);
    const state = genesisState(network.genesis);
    const indexOf = (key) => indexOfValidator(state.validators, testKey(key).address);
    const [keyC, keyX, keyF, keyD] = proposerKeys(state.validators, 4);
    const add = (command, key, timeout) =>
      network.add({ command, key, peers: [], settings: { 'rpc.unsafe': true, 'consensus.timeout_propose': timeout } });
    const nodes = [await add(PEER, keyC, '1s'), await add(ENCKE, keyX, '1s'), await add(PEER, keyD, '8s')];
    const peers = await Promise.all(
      [keyC, keyX, keyD].map(async (key, at) => ScriptedPeer.join(await nodes[at].start(), indexOf(key))),
    );
    const [c, x, d] = peers;

    /** Only D gets the proposal, and only those in `shown` get F's prevote, which completes the majority. */
    async function playRound(round, { blockId, messages }, shown) {
      d.send(...messages);
      const prevotes = await votesOf(peers, 'prevote', round);
      const faulty = signedVote(state, indexOf(keyF), { type: SignedType.prevote, round, blockId });
      for (const peer of peers) peer.sendVotes(...(shown.includes(peer) ? [faulty] : []), ...prevotes);
      const precommits = await votesOf(peers, 'precommit', round);
      for (const peer of peers) peer.sendVotes(...precommits);
      for (const peer of peers) await peer.inRound(round + 1);
      return precommits.map((vote) => vote.blockId.hash.equals(blockId.hash));
    }

    const a = await c.proposal(0);
    expect(await playRound(0, a, [c])).toEqual([true, false, false]);
    expect(await playRound(1, await x.proposal(1), [x])).toEqual([false, true, false]);
    const proposal = Proposal.create({
      type: SignedType.proposal,
      height: 1,
      round: 2,
      polRound: -1,
      blockId: a.blockId,
    });
    proposal.signature = sign(testKey(keyF).privateKey, proposalSignBytes(state.chainId, proposal));
    const again = { blockId: a.blockId, messages: [{ kind: 'proposal', value: { proposal } }, a.messages[1]] };
    expect(await playRound(2, again, [c, x])).toEqual([true, false, false]);

    await connectAll(nodes);
    await expectAgreement(nodes);
  },
  120_000,
);
