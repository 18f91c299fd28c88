import { DEFAULT_PARAMS, proposalSignBytes, proposerOf, splitIntoParts } from '@encke/chain';
import { signedVote, testKeyOf } from '@encke/chain/testing';
import { CHANNEL_OF, encodeCompactBlock, TestConsensus } from '@encke/consensus/testing';
import { sign } from '@encke/crypto';
import { Channel, Step } from '@encke/messages';
import { consensus, SignedType } from '@encke/proto';
import { decodeMessages, encodeMessages, mutateMessages, type PeerMessages } from '../mutators/streams.ts';
import { type OpenFuzzTarget, outcomeOf } from '../target.ts';

const LARGE_TX_BYTES = 70_000;
/** Among the other validators. */
const FAULTY = 0;

function newNode(extensions: boolean): TestConsensus {
  const params = { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: BigInt(extensions) } };
  const node = new TestConsensus({ genesis: { params } });
  for (const peer of ['peer', 'onlooker']) node.connect(peer, Object.values(Channel));
  node.receive(stepAt(1, Step.propose), 'onlooker');
  node.expire('commit');
  return node;
}

function stepAt(height: number, step: number): consensus.Message {
  return { kind: 'newRoundStep', value: consensus.NewRoundStep.create({ height, step, lastCommitRound: -1 }) };
}

/** A peer's messages for a whole height, with every kind among them. */
function messagesOfHeight(node: TestConsensus, byCompactBlock: boolean): PeerMessages {
  const { blockId, bytes } = node.block('A', byCompactBlock ? LARGE_TX_BYTES : 0);
  const { partSetHeader } = blockId;
  const at = { height: 1, round: 0, type: SignedType.prevote };
  const bits = { bits: 4, elems: [5n] };
  const encoded = (...messages: consensus.Message[]): PeerMessages =>
    messages.map((each) => [CHANNEL_OF[each.kind], consensus.Message.encode(each)]);
  const votes = (type: 'prevote' | 'precommit') =>
    encoded(
      ...node.others.map((index) => ({ kind: 'vote' as const, value: { vote: node.vote(type, 0, 'A', index) } })),
    );
  const block: PeerMessages = byCompactBlock
    ? [[Channel.compactBlocks, encodeCompactBlock(1, partSetHeader, bytes)!]]
    : encoded(...splitIntoParts(bytes).parts.map((part) => ({ kind: 'blockPart' as const, value: { ...at, part } })));
  return [
    ...encoded(stepAt(1, Step.propose), { kind: 'proposal', value: { proposal: node.signedProposal(0, 'A') } }),
    ...block,
    ...votes('prevote'),
    ...encoded(
      { kind: 'proposalPol', value: { height: 1, polRound: 0, prevotes: bits } },
      { kind: 'hasVote', value: { ...at, index: 1 } },
      { kind: 'voteSetMaj23', value: { ...at, blockId } },
      { kind: 'voteSetBits', value: { ...at, blockId, votes: bits } },
      {
        kind: 'newValidBlock',
        value: { ...at, partSetHeader, parts: { bits: partSetHeader.total, elems: [0n] }, isCommit: false },
      },
    ),
    ...votes('precommit'),
    ...encoded(stepAt(2, Step.newHeight)),
  ];
}

/** One validator and the proposer sign whatever the mutator made, so that it gets past the signature checks. */
function signedAgain(node: TestConsensus, channel: number, bytes: Buffer): Buffer {
  if (channel !== Channel.consensusVote && channel !== Channel.consensusData) return bytes;
  const { state } = node.chain;
  let message: consensus.Message | undefined;
  outcomeOf(() => (message = consensus.Message.decode(bytes)));
  if (message?.kind === 'vote' && message.value.vote?.validatorIndex === node.others[FAULTY]) {
    message.value.vote = signedVote(state, node.others[FAULTY]!, message.value.vote);
  } else if (message?.kind === 'proposal') {
    const { proposal } = message.value;
    proposal.signature = sign(
      testKeyOf(proposerOf(state.validators).address).privateKey,
      proposalSignBytes(state.chainId, proposal),
    );
  } else return bytes;
  return consensus.Message.encode(message);
}

export function consensusReactor({ extensions = false, byCompactBlock = false }): OpenFuzzTarget {
  return () => ({
    seeds: [encodeMessages(messagesOfHeight(newNode(extensions), byCompactBlock))],
    mutate: mutateMessages,
    run(input) {
      const node = newNode(extensions);
      node.block('A', byCompactBlock ? LARGE_TX_BYTES : 0);
      for (const [channel, bytes] of decodeMessages(input)) {
        node.handle({ kind: 'received', peer: 'peer', channel, messages: [signedAgain(node, channel, bytes)] });
        for (const { compactBlock } of node.take('findTxs')) {
          node.handle({
            kind: 'txsFound',
            height: compactBlock.height,
            compactBlock,
            txs: [Buffer.from('A'.padEnd(LARGE_TX_BYTES))],
          });
        }
        if (node.take('drop').length > 0) return 'refused';
        node.effects.length = 0;
      }
      node.expire('queryMaj23');
      node.core.view();
      return 'taken';
    },
  });
}
