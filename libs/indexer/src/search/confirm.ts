import { satisfies } from '@encke/events';
import type { TxPosition } from '@encke/messages';
import type { abci } from '@encke/proto';
import type { SlicedWork } from '../background/slices.ts';
import { type AttributePlan, attributesOf, type SearchPlan } from './plan.ts';

function meets({ type, attributes }: abci.Event, { tag, conditions }: AttributePlan): boolean {
  if (type === '' || tag[type.length] !== '.' || !tag.startsWith(type)) return false;
  const wanted = tag.slice(type.length + 1);
  return attributes.some(
    ({ key, value, index }) =>
      index && key !== '' && key === wanted && conditions.every((condition) => satisfies(condition, value)),
  );
}

function holds(plan: SearchPlan, at: TxPosition, isMet: (attribute: AttributePlan) => boolean): boolean {
  switch (plan.kind) {
    case 'heights':
      return at.height >= plan.from && at.height <= plan.to;
    case 'position':
      return at.height === plan.height && at.index === plan.index;
    case 'attribute':
      return isMet(plan);
    case 'and':
      return plan.terms.every((term) => holds(term, at, isMet));
    case 'or':
      return plan.terms.some((term) => holds(term, at, isMet));
  }
}

/**
 * Checks a document whose masks left the match unsure: can one event of each type be chosen so that the plan holds?
 * A crafted query has very many choices to try, so this yields at each, and the search's time limit ends it.
 */
export function* confirm(plan: SearchPlan, at: TxPosition, events: abci.Event[]): SlicedWork<boolean> {
  // An event is reduced to a bit for each attribute of the plan that it meets, and equal ones are tried once.
  const bits = new Map(attributesOf(plan).map((attribute, index) => [attribute, 1n << BigInt(index)]));
  const byType = new Map<string, Set<bigint>>();
  for (const event of events) {
    let met = 0n;
    for (const [attribute, bit] of bits) if (meets(event, attribute)) met |= bit;
    if (met !== 0n) byType.set(event.type, (byType.get(event.type) ?? new Set<bigint>()).add(met));
  }
  const choices = Array.from(byType.values(), (each) => [...each]);
  /** For each type, the bits that its events and those of later types could add at best. Hopeless choices end early. */
  const atMost = choices.map((each) => each.reduce((all, met) => all | met));
  for (let type = atMost.length - 2; type >= 0; type--) atMost[type]! |= atMost[type + 1]!;

  function* choose(type: number, chosen: bigint): SlicedWork<boolean> {
    const possible = chosen | (atMost[type] ?? 0n);
    if (!holds(plan, at, (attribute) => (possible & bits.get(attribute)!) !== 0n)) return false;
    for (const met of choices[type] ?? []) {
      yield;
      if (yield* choose(type + 1, chosen | met)) return true;
    }
    return type === choices.length;
  }
  return yield* choose(0, 0n);
}
