import { satisfies } from './compare.ts';
import type { Condition, Query } from './syntax.ts';

/** The values of each `type.key`, from all ABCI events of one transaction or block. */
export type Tags = ReadonlyMap<string, readonly string[]>;

/** Whether the query holds, given whether each of its conditions does. */
export function evaluate(query: Query, holds: (condition: Condition) => boolean): boolean {
  if (query.kind === 'condition') return holds(query);
  const termHolds = (term: Query) => evaluate(term, holds);
  return query.kind === 'and' ? query.terms.every(termHolds) : query.terms.some(termHolds);
}

function hasEventOfType(tags: Tags, type: string): boolean {
  for (const tag of tags.keys()) if (tag.lastIndexOf('.') === type.length && tag.startsWith(type)) return true;
  return false;
}

/** A subscription's rule: each condition may be met by a different event. A bare event type has the empty value. */
export function matches(query: Query, tags: Tags): boolean {
  return evaluate(
    query,
    (condition) =>
      tags.get(condition.tag)?.some((value) => satisfies(condition, value)) ||
      (satisfies(condition, '') && hasEventOfType(tags, condition.tag)),
  );
}
