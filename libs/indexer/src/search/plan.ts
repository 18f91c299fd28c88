import { Refusal } from '@encke/actors';
import { Invalid } from '@encke/chain';
import { type Condition, parseQuery, type Query, satisfies } from '@encke/events';
import type { TxPosition } from '@encke/messages';
import type { abci } from '@encke/proto';
import type { Heights } from '../segments/segment.ts';

/** One value of the tag has to meet all the conditions. */
export interface AttributePlan {
  kind: 'attribute';
  tag: string;
  conditions: Condition[];
  /** For `=` with a string, the index's key, once the first segment has needed it. */
  exactKey?: Buffer;
}

/** A query in the index's terms. An `or` without terms matches nothing, and an `and` has its cheapest term first. */
export type Plan =
  | ({ kind: 'heights' } & Heights)
  | ({ kind: 'position' } & TxPosition)
  | AttributePlan
  | { kind: 'and' | 'or'; terms: Plan[] };

/** The tags that the node gives a meaning, whatever an app's events say. */
export interface Reserved {
  heightTag: string;
  locate?(hash: Buffer): TxPosition | undefined;
}

const HASH_TAG = 'tx.hash';
const NOTHING: Plan = { kind: 'or', terms: [] };

function planHeight(condition: Condition): Plan {
  const between = (from: number, to: number): Plan => ({ kind: 'heights', from, to });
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

const isBound = (plan: Plan): plan is AttributePlan =>
  plan.kind === 'attribute' && /^[<>]/.test(plan.conditions[0]!.operator);

/** `a.b>1 AND a.b<5` asks for one value between the two. */
function joinBounds(terms: Plan[]): Plan[] {
  const joined: Plan[] = [];
  for (const term of terms) {
    const earlier = isBound(term) && joined.filter(isBound).find(({ tag }) => tag === term.tag);
    if (earlier) earlier.conditions.push(...term.conditions);
    else joined.push(term);
  }
  return joined;
}

export const equalTo = ({ conditions: [first] }: AttributePlan) =>
  first?.operator === '=' ? first.operand : undefined;

function costOf(plan: Plan): number {
  if (plan.kind === 'attribute') return equalTo(plan) ? 1 : 2;
  return 'terms' in plan ? Math.max(0, ...plan.terms.map(costOf)) : 0;
}

/** Cheap terms go first, since one without matches spares the others. */
const allOf = (terms: Plan[]): Plan => ({ kind: 'and', terms: terms.sort((a, b) => costOf(a) - costOf(b)) });
const anyOf = (terms: Plan[]): Plan => (terms.length === 1 ? terms[0]! : { kind: 'or', terms });

function planOf(query: Query, reserved: Reserved): Plan {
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

/** Plans a search among the given heights. Refuses a bad query. */
export function planSearch(text: string, among: Heights[], reserved: Reserved): Plan {
  const scope = anyOf(among.map(({ from, to }) => ({ kind: 'heights', from, to })));
  try {
    return allOf([scope, planOf(parseQuery(text), reserved)]);
  } catch (error) {
    throw error instanceof Invalid ? new Refusal(error.message) : error;
  }
}

/** Whether the plan holds at a position, with one of the events there. */
export function holds(plan: Plan, at: TxPosition, event: abci.Event): boolean {
  switch (plan.kind) {
    case 'heights':
      return at.height >= plan.from && at.height <= plan.to;
    case 'position':
      return at.height === plan.height && at.index === plan.index;
    case 'attribute':
      return event.attributes.some(
        ({ key, value, index }) =>
          index &&
          key !== '' &&
          `${event.type}.${key}` === plan.tag &&
          plan.conditions.every((condition) => satisfies(condition, value)),
      );
    case 'and':
      return plan.terms.every((term) => holds(term, at, event));
    case 'or':
      return plan.terms.some((term) => holds(term, at, event));
  }
}
