// Writes plain data as JSON in pieces. The whole text could be longer than V8 lets a string be.

/** A message whose `jsonSize` is over this is sent in pieces. */
export const LARGE_JSON_SIZE = 256 * 1024;
export const PIECE_SIZE = 64 * 1024;
const SCALAR_SIZE = 8;

/** About the length of the value's JSON, without escapes. It stops counting once it is over `limit`. */
export function jsonSize(value: unknown, limit = Infinity): number {
  if (typeof value === 'string') return value.length + '"",'.length;
  if (typeof value !== 'object' || value === null) return SCALAR_SIZE;
  let size = '[],'.length;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && size <= limit; at++) size += jsonSize(value[at], limit - size);
    return size;
  }
  for (const key in value) {
    size += key.length + '"":'.length + jsonSize((value as Record<string, unknown>)[key], limit - size);
    if (size > limit) break;
  }
  return size;
}

function* stringTokens(text: string): Generator<string, void, void> {
  yield '"';
  for (let start = 0, end; start < text.length; start = end) {
    end = start + PIECE_SIZE;
    // The halves of a surrogate pair stay together.
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    yield JSON.stringify(text.slice(start, end)).slice(1, -1);
  }
  yield '"';
}

function* tokens(value: unknown): Generator<string, void, void> {
  if (jsonSize(value, PIECE_SIZE) <= PIECE_SIZE) return yield JSON.stringify(value ?? null);
  if (typeof value === 'string') return yield* stringTokens(value);
  const isList = Array.isArray(value);
  const members = isList ? value.entries() : Object.entries(value as object).filter(([, each]) => each !== undefined);
  let separator = '';
  yield isList ? '[' : '{';
  for (const [key, member] of members) {
    yield separator;
    separator = ',';
    if (!isList) {
      yield* tokens(key);
      yield ':';
    }
    yield* tokens(member);
  }
  yield isList ? ']' : '}';
}

/** Joined, they are what `JSON.stringify` gives. Equal values are always cut at the same places. */
export function* jsonPieces(value: unknown): Generator<string, undefined> {
  let piece = '';
  for (const token of tokens(value)) {
    piece += token;
    if (piece.length < PIECE_SIZE) continue;
    yield piece;
    piece = '';
  }
  if (piece) yield piece;
}

/** The pieces of a value that was read again, without the first `sent` of them. */
export function jsonPiecesAfter(value: unknown, sent: number): Iterator<string, undefined> {
  const pieces = jsonPieces(value);
  for (let skipped = 0; skipped < sent; skipped++) pieces.next();
  return pieces;
}
