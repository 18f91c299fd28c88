import { hex } from '@encke/chain';
import { sha256 } from '@encke/crypto';
import type { ChainEvent, RoundEvent, StoredEvent } from '@encke/messages';
import type { abci } from '@encke/proto';
import { satisfies } from './query/compare.ts';
import { evaluate, matches, type Tags } from './query/match.ts';
import type { Query } from './query/syntax.ts';

const NAME_TAG = 'tm.event';
/** Each name repeats its event's type, so the names can be far larger than the budget's estimate for the block. */
const MAX_NAMES_LENGTH = 16 * 1024 * 1024;

/** In the order in which a block's events are delivered. */
const STORED_NAMES: StoredEvent['name'][] = [
  'NewBlock',
  'NewBlockHeader',
  'NewBlockEvents',
  'NewEvidence',
  'Tx',
  'ValidatorSetUpdates',
];
const WITH_APP_EVENTS = new Set<ChainEvent['name']>(['NewBlock', 'NewBlockEvents', 'Tx']);
const ROUND_NAMES: RoundEvent['name'][] = [
  'NewRound',
  'NewRoundStep',
  'CompleteProposal',
  'TimeoutPropose',
  'TimeoutWait',
  'Polka',
  'Lock',
  'Relock',
  'Unlock',
  'ValidBlock',
  'Vote',
];

function appEventsOf(event: ChainEvent): abci.Event[] {
  if (event.name === 'Tx') return event.result.events;
  if (event.name === 'NewBlock') return event.results.events;
  return event.name === 'NewBlockEvents' ? event.events : [];
}

export function tagsOf(event: ChainEvent): Tags {
  const tags = new Map<string, string[]>();
  let namesLength = 0;
  for (const { type, attributes } of appEventsOf(event)) {
    for (const { key, value } of attributes) {
      if (!type || !key) continue;
      const tag = `${type}.${key}`;
      if (tags.get(tag)?.push(value)) continue;
      tags.set(tag, [value]);
      namesLength += tag.length;
      if (namesLength > MAX_NAMES_LENGTH) throw new RangeError(`an event's tag names exceed ${MAX_NAMES_LENGTH} bytes`);
    }
  }
  // These replace the app's own, so that no transaction can pass for a block or for another transaction.
  tags.set(NAME_TAG, [event.name]);
  if (event.name === 'Tx') tags.set('tx.hash', [hex(sha256(event.tx))]).set('tx.height', [String(event.height)]);
  return tags;
}

function mayMatch(query: Query, name: ChainEvent['name']): boolean {
  if (!WITH_APP_EVENTS.has(name)) return matches(query, new Map([[NAME_TAG, [name]]]));
  return evaluate(query, (condition) => condition.tag !== NAME_TAG || satisfies(condition, name));
}

/** The kinds of event that the query can match. The others need not be read, or even made. */
export function namesWanted(query: Query): { stored: StoredEvent['name'][]; round: RoundEvent['name'][] } {
  return {
    stored: STORED_NAMES.filter((name) => mayMatch(query, name)),
    round: ROUND_NAMES.filter((name) => mayMatch(query, name)),
  };
}
