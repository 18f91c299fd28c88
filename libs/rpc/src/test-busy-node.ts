// A test node on which every route has something to say, and each submitted transaction gets a block.
import { duplicateVoteEvidence, votesOfCommit } from '@encke/chain';
import { signedVote, TestChain, testKey } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import type { PeerStatus, RoundView } from '@encke/messages';
import { indexerActor } from '@encke/indexer';
import { abci, p2p } from '@encke/proto';
import { startTestNode } from './test-node.ts';

const PEER = 'ab'.repeat(20);
const APP_HASH = Buffer.alloc(32, 1);
const EVENTS = [{ type: 'note', attributes: [{ key: 'by', value: 'ann', index: true }] }];

function extend(chain: TestChain, txs: Buffer[], more: Partial<abci.ResponseFinalizeBlock> = {}) {
  const txResults = txs.map((data) => abci.ExecTxResult.create({ data, gasUsed: 1n, events: EVENTS }));
  return chain.extend(txs, { txResults, events: EVENTS, appHash: APP_HASH, ...more });
}

export function viewOf({ state, blocks }: Pick<TestChain, 'state' | 'blocks'>): RoundView {
  const at = { height: state.lastBlockHeight + 1, round: 0, step: 1 };
  return {
    ...at,
    startTime: state.lastBlockTime,
    validators: state.validators,
    lastValidators: state.lastValidators,
    rounds: [{ round: 0, prevotes: { votes: [] }, precommits: { votes: [] } }],
    lastCommit: { votes: votesOfCommit(blocks.at(-1)!.seenCommit) },
    peers: [{ ...at, peer: PEER, hasProposal: false, prevotes: [true], precommits: [false] }],
  };
}

export const TEST_PEER: PeerStatus = {
  nodeInfo: p2p.NodeInfo.create({
    id: PEER,
    listenAddr: 'tcp://127.0.0.1:1',
    moniker: 'peer',
    network: 'test-chain',
    version: '0.38.25',
    channels: Buffer.of(0x40),
  }),
  outbound: true,
  remoteIp: '127.0.0.1',
  connectedAt: 0n,
  bytesSent: 1,
  bytesReceived: 1,
  channels: [{ id: 0x40, priority: 5, queuedMessages: 0, recentlySentBytes: 0.5 }],
};

/** Block 1 has the transactions `a=1` and `b=2` and updates, and block 2 has evidence. */
export async function startBusyNode() {
  const chain = new TestChain();
  const { before, blockId } = extend(chain, [Buffer.from('a=1'), Buffer.from('b=2')], {
    validatorUpdates: [{ pubKey: testKey(0).pubKey, power: 11n }],
    consensusParamUpdates: { block: { maxBytes: 2_000_000, maxGas: 5n } },
  });
  const evidence = duplicateVoteEvidence(
    signedVote(before, 0),
    signedVote(before, 0, { blockId }),
    1n,
    before.validators,
  );
  chain.extend([], { appHash: APP_HASH }, [evidence]);
  const response = abci.ResponseCheckTx.create();
  const node = await startTestNode(testConfig({ rpc: { unsafe: true } }), chain, {
    app: {
      info: () => ({ data: 'busy', version: '1', appVersion: 1n, lastBlockHeight: 2, lastBlockAppHash: APP_HASH }),
      query: ({ data }) => ({ key: data, value: data, proofOps: { ops: [{ type: 'simple:v', key: data, data }] } }),
    },
    mempool: {
      async submit({ txs }) {
        extend(chain, txs);
        await node.commit();
        return txs.map(() => ({ response }));
      },
      checkTx: () => response,
      list: () => ({ count: 1, bytes: 3, txs: [Buffer.from('c=3')] }),
      flush() {},
    },
    evidence: { submit() {} },
    consensus: { status: () => ({ active: true, validatorKey: testKey(0).pubKey }), view: () => viewOf(chain) },
    indexer: indexerActor,
    network: { nodeInfo: () => TEST_PEER.nodeInfo, peers: () => [TEST_PEER], dial() {} },
  });
  return { ...node, evidence, blockId };
}
