import { hashHeader, hex } from '@encke/chain';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import * as json from './index.ts';

const reference = new URL('../../../../shared/reference/', import.meta.url);
const read = (file) => fs.readFileSync(new URL(file, reference), 'utf8');
const answers = read('chain/rpc.jsonl').trim().split('\n').map(JSON.parse);
const resultsOf = (route) =>
  answers.filter(({ get, body }) => get?.startsWith(`/${route}?`) && body.result).map(({ body }) => body.result);

test.each([
  ['block', json.blockWithId, (result) => result],
  ['commit', json.signedHeader, (result) => result.signed_header],
  ['block_results', json.blockResults, (result) => result],
  ['blockchain', json.list(json.blockMeta), (result) => result.block_metas],
  ['validators', json.list(json.validator), (result) => result.validators],
  ['consensus_params', json.params, (result) => result.consensus_params],
  ['tx', json.foundTx, (result) => result],
  ['check_tx', json.txResult, (result) => result],
])("CometBFT's answers to %s are written back as they were read", (route, shape, pick) => {
  const recorded = resultsOf(route).map(pick);
  expect(recorded.length).toBeGreaterThan(0);
  for (const each of recorded) expect(JSON.stringify(shape.toJson(shape.fromJson(each)))).toBe(JSON.stringify(each));
});

test("the light client's cases read as headers with the hash that was signed", () => {
  for (const file of fs.readdirSync(new URL('light-client', reference))) {
    // These were written by tendermint-rs, which has its own name for one field.
    const { initial, input } = JSON.parse(read(`light-client/${file}`).replaceAll('"part_set_header"', '"parts"'));
    const { header, commit } = json.signedHeader.fromJson(initial.signed_header);
    expect(hex(hashHeader(header))).toBe(hex(commit.blockId.hash));
    for (const { block } of input) expect(json.lightBlock.fromJson(block).signedHeader.header).toBeDefined();
  }
});
