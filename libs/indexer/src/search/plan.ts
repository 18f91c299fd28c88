import { Refusal } from '@encke/actors';
import { Invalid } from '@encke/chain';
import { type Condition, parseQuery, type Query } from '@encke/events';
import type { TxPosition } from '@encke/messages';
import type { HeightRange } from '../segments/segment.ts';

/** One value of the tag has to meet all the conditions. */
export interface AttributePlan {
  kind: 'attribute';
  tag: string;
  conditions: Condition[];
  /** For `=` with a string, the key to look up. It is made once and used for every segment. */
  exactKey?: Buffer;
}

/**
 * Which events must meet the terms of an `and`:
 * - 'any': the terms have no event type in common, so each is met on its own.
 * - 'one': all terms are about the same event type, so one event must meet them all.
 * - 'one of each type': the tags don't show which holds. Unless one event meets all terms, the result is read.
 */
export type EventScope = 'any' | 'one' | 'one of each type';

/** A query in the index's terms. An `or` without terms matches nothing, and an `and` has its cheapest term first. */
export type SearchPlan =
  | ({ kind: 'heights' } & HeightRange)
  | ({ kind: 'position' } & TxPosition)
  | AttributePlan
  | { kind: 'and'; terms: SearchPlan[]; eventScope: EventScope }
  | { kind: 'or'; terms: SearchPlan[] };

/**
 * The node answers conditions on the height and on `tx.hash` itself, and ignores an app's attributes of those names.
 */
export interface ReservedTags {
  heightTag: string;
  locate?(hash: Buffer): TxPosition | undefined;
}

const HASH_TAG = 'tx.hash';
const NOTHING: SearchPlan = { kind: 'or', terms: [] };

function planHeight(condition: Condition): SearchPlan {
  const between = (from: number, to: number): SearchPlan => ({ kind: 'heights', from, to });
  if (condition.operator === 'EXISTS') return between(0, Infinity);
  if (condition.operator === 'CONTAINS') throw new Refusal(`${condition.tag} is a number, and takes no CONTAINS`);
  const { operator, operand } = condition;
  if (operand.type === 'string') {
    return /^[1-9]\d*$/.test(operand.value) ? between(Number(operand.value), Number(operand.value)) : NOTHING;
  }
  if (operand.type !== 'number') return NOTHING;
  const floor = Number(operand.value.whole);
  const ceiling = operand.value.fraction ? floor + 1 : floor;
  if (operator === '=') return between(ceiling, floor);
  if (operator === '<' || operator === '<=') return between(0, operator === '<' ? ceiling - 1 : floor);
  return between(operator === '>' ? floor + 1 : ceiling, Infinity);
}

function hashOf(condition: Condition): Buffer {
  const text = condition.operator === '=' && condition.operand.type === 'string' ? condition.operand.value : '';
  if (!/^([\da-f]{2})+$/i.test(text)) throw new Refusal(`${HASH_TAG} takes only = and a hash in hex, in single quotes`);
  return Buffer.from(text, 'hex');
}

const isBound = (plan: SearchPlan): plan is AttributePlan =>
  plan.kind === 'attribute' && /^[<>]/.test(plan.conditions[0]!.operator);

/** `a.b>1 AND a.b<5` asks for one value between the two. */
function joinBounds(terms: SearchPlan[]): SearchPlan[] {
  const joined: SearchPlan[] = [];
  for (const term of terms) {
    const earlier = isBound(term) && joined.filter(isBound).find(({ tag }) => tag === term.tag);
    if (earlier) earlier.conditions.push(...term.conditions);
    else joined.push(term);
  }
  return joined;
}

export const equalTo = ({ conditions: [first] }: AttributePlan) =>
  first?.operator === '=' ? first.operand : undefined;

function costOf(plan: SearchPlan): number {
  if (plan.kind === 'attribute') return equalTo(plan) ? 1 : 2;
  return 'terms' in plan ? Math.max(0, ...plan.terms.map(costOf)) : 0;
}

export function attributesOf(plan: SearchPlan): AttributePlan[] {
  if (plan.kind === 'attribute') return [plan];
  return 'terms' in plan ? plan.terms.flatMap(attributesOf) : [];
}

/** The event types that the plans may be about. Types and keys can have dots, so any dot of a tag may end the type. */
function typesOf(plans: SearchPlan[]): Set<string> {
  const types = new Set<string>();
  for (const { tag } of plans.flatMap(attributesOf)) {
    for (let dot = 0; (dot = tag.indexOf('.', dot + 1)) > 0;) types.add(tag.slice(0, dot));
  }
  return types;
}

/** Cheap terms go first, since the others need not be read if one has no match. */
function allOf(
  terms: SearchPlan[],
  eventScope: EventScope = typesOf(terms).size > 1 ? 'one of each type' : 'one',
): SearchPlan {
  return { kind: 'and', terms: terms.sort((a, b) => costOf(a) - costOf(b)), eventScope };
}

const anyOf = (terms: SearchPlan[]): SearchPlan => (terms.length === 1 ? terms[0]! : { kind: 'or', terms });

/** Splits each `and` into groups without a common event type. Nothing outside the plan may share a type with it. */
function groupByEventType(plan: SearchPlan): SearchPlan {
  if (plan.kind === 'or') return { kind: 'or', terms: plan.terms.map(groupByEventType) };
  if (plan.kind !== 'and') return plan;
  let groups: { terms: SearchPlan[]; types: Set<string> }[] = [];
  for (const term of plan.terms) {
    const own = [...typesOf([term])];
    const related = groups.filter(({ types }) => own.some((type) => types.has(type)));
    const terms = [...related.flatMap((group) => group.terms), term];
    const types = new Set([...related.flatMap((group) => [...group.types]), ...own]);
    groups = [...groups.filter((group) => !related.includes(group)), { terms, types }];
  }
  return allOf(
    groups.map(({ terms }) => (terms.length === 1 ? groupByEventType(terms[0]!) : allOf(terms))),
    'any',
  );
}

function planOf(query: Query, reserved: ReservedTags): SearchPlan {
  const isHash = (term: Query) => reserved.locate !== undefined && term.kind === 'condition' && term.tag === HASH_TAG;
  if (query.kind !== 'condition') {
    // As in CometBFT, a hash overrides what it is joined to. Clients count on it: `tm.event='Tx' AND tx.hash='…'`.
    const hash = query.kind === 'and' && query.terms.find(isHash);
    if (hash) return planOf(hash, reserved);
    const terms = query.terms.map((term) => planOf(term, reserved));
    return query.kind === 'and' ? allOf(joinBounds(terms)) : anyOf(terms);
  }
  if (query.tag === reserved.heightTag) return planHeight(query);
  if (!isHash(query)) return { kind: 'attribute', tag: query.tag, conditions: [query] };
  const position = reserved.locate?.(hashOf(query));
  return position ? { kind: 'position', height: position.height, index: position.index } : NOTHING;
}

/** Plans a search within the given heights. Refuses a bad query. */
export function planSearch(text: string, heights: HeightRange[], reserved: ReservedTags): SearchPlan {
  const scope = anyOf(heights.map(({ from, to }) => ({ kind: 'heights', from, to })));
  try {
    return allOf([scope, groupByEventType(planOf(parseQuery(text), reserved))], 'any');
  } catch (error) {
    throw error instanceof Invalid ? new Refusal(error.message) : error;
  }
}
