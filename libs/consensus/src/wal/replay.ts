import { Step } from '@encke/messages';
import { Block } from '@encke/proto';
import type { WalRecord } from '../effects.ts';
import type { Height } from '../algorithm/height.ts';
import { PartSet } from '../algorithm/part-set.ts';

/**
 * Rebuilds a height from its WAL records. No rule runs meanwhile: choices are read back and not made again, so
 * they come out the same whatever the clock, the config or the app would say now.
 */
export function restore(h: Height, records: readonly WalRecord[]): void {
  const enter = (round: number) => {
    if (round > h.round.number) h.step = Step.propose;
    h.moveTo(round);
  };
  for (const record of records) {
    switch (record.kind) {
      case 'round':
        enter(record.round);
        break;
      case 'proposal':
        h.roundAt(record.proposal.round).proposal = record.proposal;
        h.want(record.proposal.blockId);
        break;
      case 'block':
        h.want(record.blockId, PartSet.of(record.bytes, record.blockId.partSetHeader.total)).logged = true;
        break;
      case 'vote': {
        const round = h.roundAt(record.vote.round);
        round.votes(record.vote.type).add(record.vote);
        round.noteVoter(record.vote.validatorIndex);
        break;
      }
      case 'choice':
        enter(record.round);
        h.choose(record.type, record.blockId, h.roundAt(record.round));
        break;
      case 'history':
        h.hasSigningHistory = record.complete;
        if (record.complete) break;
        // These were made without knowing what else the key signed, so they must not be signed now.
        h.round.choices.clear();
        if (h.step > Step.propose) h.step = Step.propose;
        break;
    }
  }
  const lockedBytes = h.locked && h.candidate(h.locked.blockId)?.parts.bytes;
  if (!lockedBytes) return;
  // The valid block serves only liveness, for which it is enough that each validator can propose its own lock.
  h.valid = h.locked;
  // Its precommit may be signed before it is validated again, and must be dated after it even by a slow clock.
  h.latestBlockTime = Block.decode(lockedBytes).header.time;
}
