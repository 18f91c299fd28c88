import { sha256 } from '@encke/crypto';
import type { IndexedTx, Search, TxPosition } from '@encke/messages';
import { abci, EMPTY } from '@encke/proto';
import type { TxStore } from '../tx-store/tx-store.ts';
import { type EventSpace, hashKey, KeySpace } from '../segments/keys.ts';
import { HashMask, UNSURE } from '../segments/masks.ts';
import type { Segment } from '../segments/segment.ts';
import type { SlicedWork } from '../background/slices.ts';
import { confirm } from './confirm.ts';
import { type DocumentCursor, END, PostingsCursor } from './cursors.ts';
import { CursorOpener, requiredKey } from './open-cursor.ts';
import type { SearchPlan } from './plan.ts';

const STEP_DOCUMENTS = 8192;

/** The latest success with this hash or, without one, the latest failure. */
export function findTx(segments: Segment[], txStore: TxStore, hash: Buffer, through: number): IndexedTx | undefined {
  const key = hashKey(hash);
  let failure: IndexedTx | undefined;
  for (const segment of segments.toReversed()) {
    const entry = segment.mayHave(key) && segment.seek(key);
    if (!entry || entry.compareTo(key) !== 0) continue;
    const [cursor, locate] = [new PostingsCursor(segment, entry, false, entry.input), segment.locator()];
    const [successes, failures]: [number[], number[]] = [[], []];
    for (let at = cursor.seek(0); at !== END; at = cursor.seek(at + 1)) {
      (cursor.mask === HashMask.succeeded ? successes : failures).push(at);
    }
    const latestOf = (documents: number[]) => {
      for (const document of documents.reverse()) {
        const position = locate(document);
        const found = position.height <= through ? txStore.tx(position) : undefined;
        if (found && sha256(found.tx).equals(hash)) return found;
      }
      return undefined;
    };
    const success = latestOf(successes);
    if (success) return success;
    failure ??= latestOf(failures);
  }
  return failure;
}

/** Counts a cursor's matches, and lists the first `wanted` of them in the given order. */
function* walk(
  cursor: DocumentCursor,
  matches: (document: number) => SlicedWork<boolean>,
  order: Search['order'],
  wanted: number,
): SlicedWork<{ count: number; documents: number[] }> {
  let count = 0;
  const kept: number[] = [];
  for (let at = cursor.seek(0), seen = 0; at !== END; at = cursor.seek(at + 1)) {
    const isUnsure = cursor.mask === UNSURE;
    if (isUnsure || ++seen % STEP_DOCUMENTS === 0) yield;
    if (isUnsure && !(yield* matches(at))) continue;
    // A cursor only moves up, so for descending order `kept` is a ring buffer of the last matches.
    if (count < wanted) kept.push(at);
    else if (order === 'desc' && wanted > 0) kept[count % wanted] = at;
    count++;
  }
  return { count, documents: order === 'asc' ? kept : kept.sort((a, b) => b - a) };
}

/** Returns the number of matches, and the positions of those on the requested page. For blocks, `index` is zero. */
export function* search(
  segments: Segment[],
  txStore: TxStore,
  space: EventSpace,
  plan: SearchPlan,
  { order, offset, limit }: Search,
): SlicedWork<{ total: number; page: TxPosition[] }> {
  const page: TxPosition[] = [];
  const resultAt = (at: TxPosition) =>
    space === KeySpace.tx ? (txStore.tx(at)?.result ?? EMPTY) : txStore.blockEvents(at.height);
  const required = requiredKey(plan, space);
  let total = 0;
  for (const segment of order === 'asc' ? segments : segments.toReversed()) {
    if (required && !segment.mayHave(required)) continue;
    const cursor = yield* new CursorOpener(segment, space).open(plan);
    yield;
    if (!cursor) continue;
    const locate =
      space === KeySpace.tx ? segment.locator() : (block: number) => ({ height: segment.from + block, index: 0 });
    const matches = (document: number) => {
      const at = locate(document);
      return confirm(plan, at, abci.ExecTxResult.decode(resultAt(at)).events);
    };
    const skipped = Math.max(0, offset - total);
    const wanted = page.length < limit ? skipped + limit - page.length : 0;
    if (cursor.count !== undefined && (wanted === 0 || cursor.count <= skipped)) {
      total += cursor.count;
      continue;
    }
    const { count, documents } = yield* walk(cursor, matches, order, wanted);
    page.push(...documents.slice(skipped).map(locate));
    total += count;
  }
  return { total, page };
}
