import { type Condition, satisfies } from '@encke/events';
import type { EntryReader } from '../segments/entries.ts';
import { attributeKey, type EventSpace, keysFrom, keysOfNumber, readValue, Space } from '../segments/keys.ts';
import { both, bothApart, bothOrUnsure } from '../segments/masks.ts';
import type { Segment } from '../segments/segment.ts';
import type { Work } from '../slices.ts';
import { type Cursor, Intersection, MaskTable, PostingsCursor, Span, Union } from './cursors.ts';
import { type Among, type AttributePlan, equalTo, type Plan } from './plan.ts';

const MAX_SIDE_BY_SIDE = 8;
const STEP_POSTINGS = 1024;
const COMBINE = { any: bothApart, one: both, 'one of each type': bothOrUnsure } satisfies Record<Among, unknown>;

const operandOf = (condition: Condition) => (condition.operator === 'EXISTS' ? undefined : condition.operand);
const unionOf = (cursors: Cursor[]) => (cursors.length > 1 ? new Union(cursors) : cursors[0]);
const spanOf = (from: number, below: number) => (from < below ? new Span(from, below) : undefined);

function judge(conditions: Condition[], entry: EntryReader, valueStart: number): boolean | 'unsure' {
  if (conditions[0]?.operator === 'EXISTS') return true;
  const { text, tells } = readValue(entry.key, valueStart, entry.keyBytes);
  const isEnough =
    tells === 'all' || (tells === 'number' && conditions.every((each) => operandOf(each)?.type === 'number'));
  return isEnough ? conditions.every((condition) => satisfies(condition, text)) : 'unsure';
}

/** A key that every match has, if the plan names one. */
export function requiredKey(plan: Plan, space: EventSpace): Buffer | undefined {
  if (plan.kind === 'and')
    return plan.terms.reduce<Buffer | undefined>((key, term) => key ?? requiredKey(term, space), undefined);
  if (plan.kind !== 'attribute') return undefined;
  const operand = equalTo(plan);
  return operand?.type === 'string' ? (plan.exactKey ??= attributeKey(space, plan.tag, operand.value)) : undefined;
}

/** Turns plans into cursors over one segment's transactions or blocks. No cursor means no match. */
export class CursorOpener {
  private readonly documents: number;

  constructor(
    private readonly segment: Segment,
    private readonly space: EventSpace,
  ) {
    this.documents = this.before(Infinity);
  }

  *open(plan: Plan): Work<Cursor | undefined> {
    switch (plan.kind) {
      case 'heights':
        return spanOf(this.before(plan.from), this.before(plan.to + 1));
      case 'position': {
        const document = this.before(plan.height) + plan.index;
        return spanOf(document, Math.min(document + 1, this.before(plan.height + 1)));
      }
      case 'attribute':
        return yield* this.openAttribute(plan);
      case 'and':
        return yield* this.openAll(plan.terms, plan.among);
      case 'or': {
        const cursors: (Cursor | undefined)[] = [];
        for (const term of plan.terms) cursors.push(yield* this.open(term));
        return unionOf(cursors.filter((cursor) => cursor !== undefined));
      }
    }
  }

  /** How many of the documents are below the height. */
  private before(height: number): number {
    const { segment } = this;
    if (this.space === Space.tx) return segment.txsBefore(height);
    return Math.max(0, Math.min(height, segment.to + 1) - segment.from);
  }

  private *openAll(terms: Plan[], among: Among): Work<Cursor | undefined> {
    const cursors: Cursor[] = [];
    let span = spanOf(0, this.documents);
    for (const term of terms) {
      const cursor = span && (yield* this.open(term));
      if (!span || !cursor) return undefined;
      if (cursor instanceof Span) span = spanOf(Math.max(span.from, cursor.from), Math.min(span.below, cursor.below));
      else cursors.push(cursor);
    }
    if (!span || cursors.length === 0) return span;
    if (span.count < this.documents) cursors.unshift(span);
    return cursors.length > 1 ? new Intersection(cursors, COMBINE[among]) : cursors[0];
  }

  private *openAttribute(plan: AttributePlan): Work<Cursor | undefined> {
    const { segment, space } = this;
    const operand = equalTo(plan);
    const key = requiredKey(plan, space);
    if (key) {
      const entry = segment.seek(key);
      return entry.compareTo(key) === 0 ? new PostingsCursor(segment, entry, false, entry.input) : undefined;
    }

    const tagKey = attributeKey(space, plan.tag);
    const ranges = operand?.type === 'number' ? keysOfNumber(tagKey, operand.value.whole) : [keysFrom(tagKey)];
    const cursors: Cursor[] = [];
    let table: MaskTable | undefined;
    let postings = 0;
    for (const [from, below] of ranges) {
      for (const entry = segment.seek(from); entry.compareTo(below) < 0; entry.next()) {
        const verdict = judge(plan.conditions, entry, tagKey.length);
        if (verdict && cursors.length < MAX_SIDE_BY_SIDE) {
          cursors.push(new PostingsCursor(segment, entry, verdict === 'unsure'));
        } else if (verdict) {
          table ??= new MaskTable(this.documents);
          table.add(new PostingsCursor(segment, entry, verdict === 'unsure', entry.input));
        }
        if ((postings += entry.count) < STEP_POSTINGS) continue;
        postings = 0;
        yield;
      }
    }
    if (!table) return unionOf(cursors);
    for (const cursor of cursors) yield table.add(cursor);
    return table;
  }
}
