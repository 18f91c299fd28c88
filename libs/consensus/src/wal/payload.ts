// A WAL record's payload is a varint length and then a `wal.Record`. In a `block` record, the block's bytes follow.
import type { VoteType } from '@encke/chain';
import { wal } from '@encke/proto';
import type { WalRecord } from '../algorithm/effects.ts';

function messageOf(record: WalRecord): wal.Record {
  switch (record.kind) {
    case 'round':
      return { kind: 'round', value: record };
    case 'history':
      return { kind: 'round', value: { round: 0, history: record } };
    case 'proposal':
      return { kind: 'proposal', value: record.proposal };
    case 'block':
      return { kind: 'block', value: record.blockId };
    case 'vote':
      return { kind: 'vote', value: record.vote };
    case 'choice':
      return { kind: 'choice', value: record };
  }
}

export function encodePayload(record: WalRecord): Buffer[] {
  const head = wal.Record.encodeDelimited(messageOf(record));
  return record.kind === 'block' ? [head, record.bytes] : [head];
}

export function decodePayload(payload: Buffer): WalRecord {
  const start = payload.findIndex((byte) => byte < 0x80) + 1;
  const end = start + payload.subarray(0, start).reduceRight((length, byte) => length * 0x80 + (byte & 0x7f), 0);
  const { kind, value } = wal.Record.decode(payload.subarray(start, end));
  switch (kind) {
    case 'round':
      return value.history ? { kind: 'history', ...value.history } : { kind, round: value.round };
    case 'proposal':
      return { kind, proposal: value };
    case 'block':
      return { kind, blockId: value, bytes: payload.subarray(end) };
    case 'vote':
      return { kind, vote: value };
    case 'choice':
      return { kind, ...value, type: value.type as VoteType };
  }
}
