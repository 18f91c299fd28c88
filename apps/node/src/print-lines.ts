import { pipeline } from 'node:stream/promises';

function* withEnds(lines: Iterable<string>): Generator<string> {
  for (const line of lines) yield `${line}\n`;
}

/** Prints at the reader's pace. A reader that has seen enough, such as `head`, is no failure. */
export async function printLines(lines: Iterable<string>): Promise<void> {
  try {
    await pipeline(withEnds(lines), process.stdout, { end: false });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
  }
}
