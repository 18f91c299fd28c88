/** A mistake in what the user typed. It leaves a console open. */
export class UsageError extends Error {
  override name = 'UsageError';
}

/** Splits a line at spaces. Quotes stay on their word, and keep its spaces in it. */
export function splitLine(line: string): string[] {
  // A quote closes a word only before a space or the end of the line, so that JSON needs no escapes.
  const words = line.match(/".*?"(?=\s|$)|\S+/g) ?? [];
  const open = words.find((word) => word.startsWith('"') && !isQuoted(word));
  if (open) throw new UsageError(`the quote that starts ${open} is never closed`);
  return words;
}

const isQuoted = (word: string) => word.length >= 2 && word.startsWith('"') && word.endsWith('"');

export const unquoted = (word: string): string => (isQuoted(word) ? word.slice(1, -1) : word);

export function bytesOf(word: string): Buffer {
  if (isQuoted(word)) return Buffer.from(unquoted(word));
  if (!/^0x/i.test(word)) {
    throw new UsageError(`invalid string arg: "${word}". Must be quoted or a "0x"-prefixed hex string`);
  }
  if (!/^0x[\da-f]*$/i.test(word) || word.length % 2 !== 0) {
    throw new UsageError(`invalid hex arg: ${word}. Must be an even number of the digits 0-9 and a-f`);
  }
  return Buffer.from(word.slice(2), 'hex');
}
