import { Block } from '@encke/proto';
import type { WalRecord } from '../algorithm/effects.ts';
import type { Height } from '../algorithm/height.ts';
import { PartSet } from '../algorithm/part-set.ts';
import { discardChoices, restoreChoice, restoreRound } from '../algorithm/rules.ts';

/**
 * Rebuilds a height from its WAL records. No rule runs meanwhile: choices are read back and not made again, so
 * they come out the same whatever the clock, the config or the app would say now.
 */
export function replay(h: Height, records: readonly WalRecord[]): void {
  for (const record of records) {
    switch (record.kind) {
      case 'round':
        restoreRound(h, record.round);
        break;
      case 'proposal':
        h.roundAt(record.proposal.round).proposal = record.proposal;
        h.collectBlock(record.proposal.blockId);
        break;
      case 'block':
        h.collectBlock(record.blockId, PartSet.of(record.bytes, record.blockId.partSetHeader.total)).logged = true;
        break;
      case 'vote': {
        const round = h.roundAt(record.vote.round);
        round.votes(record.vote.type).add(record.vote);
        round.noteVoter(record.vote.validatorIndex);
        break;
      }
      case 'choice':
        restoreChoice(h, record.round, record.type, record.blockId);
        break;
      case 'history':
        h.walHasAllOwnVotes = record.complete;
        if (!record.complete) discardChoices(h);
        break;
    }
  }
  const lockedBytes = h.locked && h.block(h.locked.blockId)?.parts.bytes;
  // The precommit may be signed before its block is validated again, and must be dated after it even by a slow clock.
  if (lockedBytes) h.latestBlockTime = Block.decode(lockedBytes).header.time;
}
