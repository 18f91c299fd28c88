// A search's conditions on one event type must hold within one event. So with each document the index keeps a mask
// of the events that have the key, and a search combines masks. Where they can't tell, it reads the document.

const EARLY_EVENTS = 29;
/** One of the events that have no bit of their own. */
const LATE = 1 << EARLY_EVENTS;
/** Perhaps some event, besides those named. */
export const UNSURE = LATE << 1;
/** What holds for the document itself, and so with each of its events. */
export const WHOLE = -1;

/** Under a hash, the mask tells how the transaction ended. */
export const Outcome = { succeeded: 1, failed: 2 } as const;

export function maskOfEvent(number: number): number {
  return 1 << Math.min(number, EARLY_EVENTS);
}

/** Where both hold, given that each may hold somewhere. */
export function both(a: number, b: number): number {
  if (a === WHOLE || b === WHOLE) return a & b;
  const isUnsure = ((a | b) & UNSURE) !== 0 || (a & b & LATE) !== 0;
  return (a & b & (LATE - 1)) | (isUnsure ? UNSURE : 0);
}

/** The same for conditions that different events may meet, if those turn out to be of different types. */
export function bothOrUnsure(a: number, b: number): number {
  return both(a, b) || UNSURE;
}

/** The same for conditions that any events may meet. */
export function bothApart(a: number, b: number): number {
  return a === UNSURE || b === UNSURE ? UNSURE : WHOLE;
}
