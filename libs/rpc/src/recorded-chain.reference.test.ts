import { genesisState, decodeBlock, partSetHeaderOf, stateAfter } from '@encke/chain';
import * as json from '@encke/chain-json';
import { loadGenesis } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { indexerActor } from '@encke/indexer';
import { abci, ExtendedCommit } from '@encke/proto';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { TEST_PEER, viewOf } from './test-busy-node.ts';
import { startTestNode } from './test-node.ts';

const shared = new URL('../../../../shared/', import.meta.url);
const { ask, comparable } = await import(new URL('conformance/rpc-requests.mjs', shared).href);
const lines = (file) =>
  fs
    .readFileSync(new URL(`reference/${file}`, shared), 'utf8')
    .trim()
    .split('\n')
    .map(JSON.parse);
const bytes = (base64) => Buffer.from(base64, 'base64');
const appAnswers = (name) =>
  lines('chain/abci.jsonl')
    .filter(({ call }) => call === name)
    .map(({ response }) => abci.Response.decode(bytes(response)).value);

function recordedChain(config) {
  fs.copyFileSync(new URL('reference/chain/genesis.json', shared), config.genesisFile);
  const genesis = loadGenesis(config);
  const [[info], [init], responses] = ['info', 'init_chain', 'finalize_block'].map(appAnswers);
  let state = genesisState({ ...genesis, appHash: init.appHash }, info.appVersion);
  const blocks = lines('chain/blocks.jsonl').map((line, index) => {
    const [before, block, response] = [state, decodeBlock(bytes(line.block)), responses[index]];
    const blockId = { hash: block.hash, partSetHeader: partSetHeaderOf(block.bytes) };
    const seenCommit = ExtendedCommit.decode(bytes(line.extended_commit ?? line.seen_commit));
    state = stateAfter(before, blockId, block.header, response);
    return { before, block, blockId, seenCommit, response, after: state };
  });
  return { genesis, blocks, state };
}

const checkTx = (tx) =>
  abci.ResponseCheckTx.create(
    String(tx).startsWith('refuse:') ? { code: 3, log: 'refused', codespace: 'probe' } : { gasWanted: 1n },
  );

function startRecorded(others) {
  const config = testConfig();
  return startTestNode(config, recordedChain(config), others);
}

test('every recorded answer is reproduced', async () => {
  const { client } = await startRecorded({ indexer: indexerActor, mempool: { checkTx: ({ tx }) => checkTx(tx) } });
  const node = { request: (_, target, body) => client.request(target, body) };
  for (const { get, post, ...recorded } of lines('chain/rpc.jsonl')) {
    const answer = await ask(node, { get, post });
    // CometBFT refuses a height that is a JSON number.
    if (post?.includes('{"height":2}')) expect(answer.body.result.block.header.height).toBe('2');
    // CometBFT finds nothing where the conditions are on different event types.
    else if (get?.includes("AND note.text='paid in full'")) {
      const { result } = (await ask(node, { get: `/tx_search?query="note.text='paid in full'"` })).body;
      expect([answer.body.result, result.txs.map(({ height }) => height)]).toEqual([result, ['7']]);
    } else expect.soft(comparable(answer), get ?? post).toEqual(comparable(recorded));
  }
});

test('every recorded event is reproduced', async () => {
  const { client, actors } = await startRecorded();
  const samples = lines('samples/events.jsonl');
  for (const query of new Set(samples.map(({ result }) => result.query))) {
    const recorded = samples.filter(({ result }) => result.query === query);
    const socket = await client.socket();
    await socket.call('subscribe', { query, from_height: 1 });
    for (const { result } of recorded) {
      const [name] = result.events['tm.event'];
      const { height, round, step, proposer, block_id, Vote } = result.data.value;
      if (!step && !Vote) continue;
      const event = {
        name,
        height: Number(height),
        round,
        step: ['NewHeight', 'NewRound', 'Propose', 'Prevote', '', 'Precommit'].indexOf(step?.slice(9)) + 1,
        proposer: proposer && { ...proposer, address: json.hex.fromJson(proposer.address) },
        blockId: block_id && json.blockId.fromJson(block_id),
        vote: Vote && json.vote.fromJson(Vote),
      };
      actors.rpc.tell({ kind: 'roundEvent', event });
    }
    expect.soft((await socket.received(recorded.length)).slice(0, recorded.length), query).toEqual(recorded);
  }
});

/** Keys and types, with a list standing for its first item. */
function shapeOf(value) {
  if (Array.isArray(value)) return value.slice(0, 1).map(shapeOf);
  if (typeof value !== 'object' || value === null) return value === null ? null : typeof value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, shapeOf(field)]));
}

test('answers that vary have the recorded shapes', async () => {
  const samples = lines('samples/rpc-live.jsonl');
  const config = testConfig();
  const chain = recordedChain(config);
  const view = viewOf(chain);
  const seen = new Set();
  const submit = (tx) =>
    seen.size === seen.add(String(tx)).size ? { error: 'tx already exists in cache' } : { response: checkTx(tx) };
  const info = { data: 'probe', version: '1', appVersion: 1n, lastBlockHeight: 1, lastBlockAppHash: Buffer.of(1) };
  const { client } = await startTestNode(config, chain, {
    app: { info: () => info, query: ({ data }) => ({ key: data, value: String(data) === 'name' ? data : undefined }) },
    consensus: { status: () => ({ active: true, validatorKey: view.validators.proposer.pubKey }), view: () => view },
    network: { nodeInfo: () => TEST_PEER.nodeInfo, peers: () => [TEST_PEER] },
    mempool: { submit: ({ txs }) => txs.map((tx) => submit(tx)), list: () => ({ count: 0, bytes: 0, txs: [] }) },
  });
  // Gossip doesn't report these of a peer, and null is CometBFT's own spelling of not knowing.
  const { peers } = samples.find(({ get }) => get === '/dump_consensus_state').body.result;
  Object.assign(peers[0].peer_state.round_state, { proposal_pol: null, last_commit: null, catchup_commit: null });
  // A transaction that must reach a block needs a chain that goes on, which transactions.test.ts has.
  for (const { get, status, body } of samples.filter(({ get }) => !/commit\?tx="(a|fail)/.test(get))) {
    const answer = await client.get(get);
    expect.soft([answer.status, shapeOf(answer.body)], get).toEqual([status, shapeOf(body)]);
  }
  const { result } = await client.call('dump_consensus_state');
  expect(result.round_state.last_commit.votes[0]).toMatch(
    /^Vote\{0:9CE17F375EF8 34\/00\/SIGNED_MSG_TYPE_PRECOMMIT\(Precommit\) \w{12} \w{12} 657874656E73 @ .*Z\}$/,
  );
  expect(result.round_state.last_commit.votes_bit_array).toBe('BA{4:xxx_} 41/44 = 0.93');
});
