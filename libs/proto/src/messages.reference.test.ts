import fs from 'node:fs';
import { expect, test } from 'vitest';
import * as proto from './index.ts';

const file = new URL('../../../../shared/reference/vectors/p2p-messages.jsonl', import.meta.url);
const vectors = fs.readFileSync(file, 'utf8').trim().split('\n').map(JSON.parse);

const CODECS = {
  p2p: proto.p2p.PexMessage,
  consensus: proto.consensus.Message,
  mempool: proto.mempool.Message,
  types: proto.EvidenceList,
  blocksync: proto.blocksync.Message,
  statesync: proto.statesync.Message,
};

/** CometBFT's names for the fields that we name otherwise. */
const RENAMED = {
  pexRequest: 'request',
  pexAddrs: 'addrs',
  blockPartSetHeader: 'partSetHeader',
  blockParts: 'parts',
  duplicateVoteEvidence: 'duplicateVote',
  extendedSignatures: 'signatures',
  proposalPolRound: 'polRound',
  proposalPol: 'prevotes',
};

function nanosOf(time) {
  const [seconds, fraction = ''] = time.slice(0, -1).split('.');
  return BigInt(Date.parse(`${seconds}Z`)) * 1_000_000n + BigInt(fraction.padEnd(9, '0'));
}

/** Expects each value in the JSON form of a message. That form leaves out defaults, which the bytes then prove. */
function expectSame(ours, theirs, path) {
  if (typeof theirs === 'object') {
    const fields = path.endsWith('.block') ? proto.Block.decode(ours) : ours.kind ? { [ours.kind]: ours.value } : ours;
    for (const [key, value] of Object.entries(theirs)) {
      const name = key.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
      expectSame(fields[name] ?? fields[RENAMED[name]], value, `${path}.${key}`);
    }
  } else if (Buffer.isBuffer(ours)) expect(ours.toString('base64'), path).toBe(theirs);
  else if (/\.time(stamp)?$/.test(path)) expect(ours, path).toBe(nanosOf(theirs));
  else if (/\.(type|block_id_flag)$/.test(path)) {
    expect(ours, path).toBe({ ...proto.SignedType, ...proto.BlockIdFlag }[theirs.split('_').at(-1).toLowerCase()]);
  } else expect(String(ours), path).toBe(String(theirs));
}

test.each(vectors)('$type %#', ({ type, bytes, decoded }) => {
  const codec = CODECS[type.split('.')[1]];
  const message = codec.decode(Buffer.from(bytes, 'base64'));
  expectSame(message, decoded, '');
  expect(codec.encode(message).toString('base64')).toBe(bytes);
});
