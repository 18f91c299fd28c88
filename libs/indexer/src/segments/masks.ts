// A search's conditions on one event type must hold within one event. So beside each document in a key's postings, the
// index keeps a bit mask of the document's events that have the key, and a search ANDs those masks.

/** Each of a document's first events has a bit of its own. */
const EARLY_EVENTS = 29;
/** All later events share this bit, so two masks that have it may or may not mean the same event. */
const LATER_EVENT = 1 << EARLY_EVENTS;
/** The document may match. If no other bit is set, the search must read its events to find out. */
export const UNSURE = LATER_EVENT << 1;
/** For a condition on the document itself, such as its height, which holds with each of its events. */
export const ALL_EVENTS = -1;

/** Under the key of a hash, the mask holds the transaction's outcome in place of events. */
export const HashMask = { succeeded: 1, failed: 2 } as const;

export function maskOfEvent(number: number): number {
  return 1 << Math.min(number, EARLY_EVENTS);
}

/** Combines the nonzero masks of two conditions that one event must meet. */
export function andSameEvent(a: number, b: number): number {
  if (a === ALL_EVENTS || b === ALL_EVENTS) return a & b;
  const isUnsure = ((a | b) & UNSURE) !== 0 || (a & b & LATER_EVENT) !== 0;
  return (a & b & (LATER_EVENT - 1)) | (isUnsure ? UNSURE : 0);
}

/** Combines the masks of two conditions that different events may meet, but only if their types turn out to differ. */
export function andUnknownEvents(a: number, b: number): number {
  return andSameEvent(a, b) || UNSURE;
}

/** Combines the masks of two conditions that any events may meet. */
export function andAnyEvents(a: number, b: number): number {
  return a === UNSURE || b === UNSURE ? UNSURE : ALL_EVENTS;
}
