import { type Condition, satisfies } from '@encke/events';
import type { EntryReader } from '../segments/entries.ts';
import { attributeKey, type EventSpace, keysFrom, keysOfNumber, readValue, KeySpace } from '../segments/keys.ts';
import { andSameEvent, andAnyEvents, andUnknownEvents } from '../segments/masks.ts';
import type { Segment } from '../segments/segment.ts';
import type { SlicedWork } from '../background/slices.ts';
import {
  type DocumentCursor,
  IntersectionCursor,
  MaskTable,
  PostingsCursor,
  RangeCursor,
  UnionCursor,
} from './cursors.ts';
import { type EventScope, type AttributePlan, equalTo, type SearchPlan } from './plan.ts';

/** The postings of more keys than this are gathered in a MaskTable. */
const MAX_UNION_CURSORS = 8;
const STEP_POSTINGS = 1024;
const COMBINE = { any: andAnyEvents, one: andSameEvent, 'one of each type': andUnknownEvents } satisfies Record<
  EventScope,
  unknown
>;

const operandOf = (condition: Condition) => (condition.operator === 'EXISTS' ? undefined : condition.operand);
const unionOf = (cursors: DocumentCursor[]) => (cursors.length > 1 ? new UnionCursor(cursors) : cursors[0]);
const rangeOf = (from: number, below: number) => (from < below ? new RangeCursor(from, below) : undefined);

/** Whether an entry's value meets the conditions. It is 'unsure' if the key holds too little of a long value. */
function matchByKey(conditions: Condition[], entry: EntryReader, valueStart: number): boolean | 'unsure' {
  if (conditions[0]?.operator === 'EXISTS') return true;
  const { text, holds } = readValue(entry.key, valueStart, entry.keyBytes);
  const isEnough =
    holds === 'all' || (holds === 'number' && conditions.every((each) => operandOf(each)?.type === 'number'));
  return isEnough ? conditions.every((condition) => satisfies(condition, text)) : 'unsure';
}

/** A key that every match has, if the plan names one. */
export function requiredKey(plan: SearchPlan, space: EventSpace): Buffer | undefined {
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

  *open(plan: SearchPlan): SlicedWork<DocumentCursor | undefined> {
    switch (plan.kind) {
      case 'heights':
        return rangeOf(this.before(plan.from), this.before(plan.to + 1));
      case 'position': {
        const document = this.before(plan.height) + plan.index;
        return rangeOf(document, Math.min(document + 1, this.before(plan.height + 1)));
      }
      case 'attribute':
        return yield* this.openAttribute(plan);
      case 'and':
        return yield* this.openAll(plan.terms, plan.eventScope);
      case 'or': {
        const cursors: (DocumentCursor | undefined)[] = [];
        for (const term of plan.terms) cursors.push(yield* this.open(term));
        return unionOf(cursors.filter((cursor) => cursor !== undefined));
      }
    }
  }

  /** How many of the documents are below the height. */
  private before(height: number): number {
    const { segment } = this;
    if (this.space === KeySpace.tx) return segment.txsBefore(height);
    return Math.max(0, Math.min(height, segment.to + 1) - segment.from);
  }

  private *openAll(terms: SearchPlan[], eventScope: EventScope): SlicedWork<DocumentCursor | undefined> {
    const cursors: DocumentCursor[] = [];
    let range = rangeOf(0, this.documents);
    for (const term of terms) {
      const cursor = range && (yield* this.open(term));
      if (!range || !cursor) return undefined;
      if (cursor instanceof RangeCursor)
        range = rangeOf(Math.max(range.from, cursor.from), Math.min(range.below, cursor.below));
      else cursors.push(cursor);
    }
    if (!range || cursors.length === 0) return range;
    if (range.count < this.documents) cursors.unshift(range);
    return cursors.length > 1 ? new IntersectionCursor(cursors, COMBINE[eventScope]) : cursors[0];
  }

  private *openAttribute(plan: AttributePlan): SlicedWork<DocumentCursor | undefined> {
    const { segment, space } = this;
    const operand = equalTo(plan);
    const key = requiredKey(plan, space);
    if (key) {
      const entry = segment.seek(key);
      return entry.compareTo(key) === 0 ? new PostingsCursor(segment, entry, false, entry.input) : undefined;
    }

    const tagKey = attributeKey(space, plan.tag);
    const ranges = operand?.type === 'number' ? keysOfNumber(tagKey, operand.value.whole) : [keysFrom(tagKey)];
    const cursors: DocumentCursor[] = [];
    let table: MaskTable | undefined;
    let postings = 0;
    for (const [from, below] of ranges) {
      for (const entry = segment.seek(from); entry.compareTo(below) < 0; entry.next()) {
        const verdict = matchByKey(plan.conditions, entry, tagKey.length);
        if (verdict && cursors.length < MAX_UNION_CURSORS) {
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
