import fs from 'node:fs';
import path from 'node:path';
import { hex, NIL_BLOCK_ID } from '@encke/chain';
import { signedVote, TestChain } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { encodeWal, readWal } from '@encke/consensus';
import { Proposal, SignedType } from '@encke/proto';
import { openChain } from '@encke/store';
import { storeTestChain } from '@encke/store/testing';
import { afterAll, expect, test } from 'vitest';
import { walAsJson, walFromJson } from './wal-json.ts';
import { replayWal } from './wal-replay.ts';

const { prevote, precommit } = SignedType;
const config = testConfig();
const [walFile, jsonFile] = ['wal', 'wal.json'].map((name) => path.join(config.home, name));
config.consensus.walFile = walFile;
afterAll(() => fs.rmSync(config.home, { recursive: true }));

const chain = new TestChain();
const { before, block, blockId, after } = chain.extend([Buffer.from('a=1')]);
const votes = (fields) => [0, 1, 2].map((index) => ({ kind: 'vote', vote: signedVote(before, index, fields) }));
const proposal = Proposal.create({
  type: SignedType.proposal,
  height: 1,
  round: 1,
  polRound: -1,
  blockId,
  timestamp: 1_700_000_000_123_456_789n,
  signature: Buffer.alloc(64, 1),
});
/** Round 0 fails, round 1 decides, and the next height has only begun. */
const ENTRIES = [
  { kind: 'choice', round: 0, type: prevote, blockId: NIL_BLOCK_ID },
  ...votes({}),
  { kind: 'round', round: 1 },
  { kind: 'proposal', proposal },
  { kind: 'block', blockId, bytes: block.bytes },
  { kind: 'choice', round: 1, type: prevote, blockId },
  ...votes({ type: prevote, round: 1, blockId }),
  { kind: 'choice', round: 1, type: precommit, blockId },
  ...votes({ round: 1, blockId, extension: Buffer.from('extension'), extensionSignature: Buffer.alloc(64, 2) }),
]
  .map((record) => ({ height: 1, record }))
  .concat({ height: 2, record: { kind: 'vote', vote: signedVote(after, 0, { type: prevote }) } });

function linesOf(bytes) {
  fs.writeFileSync(walFile, bytes);
  return [...walAsJson(walFile)];
}

function entriesOf(text) {
  fs.writeFileSync(jsonFile, text);
  fs.writeFileSync(walFile, walFromJson(jsonFile));
  return [...readWal(walFile)].map(({ height, read }) => ({ height, record: read() }));
}

test('every kind of record survives the round trip, however the JSON was saved', () => {
  const lines = linesOf(encodeWal(ENTRIES));
  expect(entriesOf(lines.join('\n'))).toEqual(ENTRIES);
  expect(entriesOf(Buffer.from(`\ufeff${lines.join('\r\n')}\r\n`, 'utf16le'))).toEqual(ENTRIES);
});

test('damage is marked in its place, and has to be removed by hand', () => {
  const bytes = encodeWal(ENTRIES);
  bytes[bytes.indexOf(block.bytes)] ^= 1;
  const lines = linesOf(bytes.subarray(0, -1));
  const kinds = ENTRIES.map(({ record }) => record.kind);
  expect(lines.map((line) => JSON.parse(line).kind)).toEqual(kinds.with(6, 'damaged').with(-1, 'damaged'));
  expect(() => entriesOf(lines.join('\n'))).toThrow('wal.json, line 7: it marks damage');
  expect(entriesOf(lines.toSpliced(6, 1).slice(0, -1).join('\n'))).toEqual(ENTRIES.toSpliced(6, 1).slice(0, -1));
});

test.each([
  ['{"height":', 'JSON'],
  ['[]', 'not a JSON object'],
  ['{"height":1,"kind":"constructor"}', 'kind must be one of'],
  ['{"kind":"round","round":1}', 'height is missing'],
  ['{"height":1,"kind":"round","round":-1}', 'round must be from 0'],
  ['{"height":1,"kind":"choice","round":0,"type":32}', 'type must be 1'],
  ['{"height":1,"kind":"vote","vote":{}}', 'vote.type is missing'],
])('the line %s is refused', (line, problem) => {
  expect(() => entriesOf(`\n${line}`)).toThrow(new RegExp(`wal.json, line 2: .*${problem}`));
});

test("a file that is no WAL of Encke's is named", () => {
  expect(() => linesOf(Buffer.from('0000000000000010' + '0a'.repeat(16), 'hex'))).toThrow('a WAL of CometBFT');
  expect(() => linesOf('some text that is long enough')).toThrow('is not an Encke WAL');
  expect(() => [...walAsJson(config.home)]).toThrow('there is no WAL at');
});

test('a replay shows rounds, the lock, the decision and whose votes are missing', async () => {
  await storeTestChain(config, chain);
  fs.writeFileSync(walFile, encodeWal([...ENTRIES, { height: 9, record: { kind: 'round', round: 1 } }]));
  const store = openChain(config);
  const [all, second] = [[...replayWal(config, store)], [...replayWal(config, store, 2)]];
  await store.close();
  const name = hex(blockId.hash).slice(0, 12);
  const silent = after.validators.validators.slice(1).map(({ address }) => hex(address).slice(0, 12));
  expect(all[1]).toMatch(/chose to prevote nil in round 0 +round 0, prevote$/);
  expect(all[5]).toMatch(/entered round 1 +round 1, propose$/);
  expect(all[12]).toMatch(`round 1, precommit, locked on ${name}`);
  expect(all[15]).toMatch('round 1, commit');
  expect(all[16]).toBe(`  decided ${hex(blockId.hash)} in round 1; the store has that block`);
  expect(second.at(-1)).toContain(`undecided in round 0; missing prevotes: ${silent.join(' ')};`);
  expect(all.slice(17)).toEqual([...second, 'height 9', expect.stringContaining('skipped')]);
});
