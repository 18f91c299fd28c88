import { setImmediate as nextTurn } from 'node:timers/promises';
import { type AppStateRange, genesisJson, type GenesisMetadata, readAppState } from '@encke/config';

const PIECE_BYTES = 1024 * 1024;
const [QUOTE, BACKSLASH, SPACE] = Buffer.from('"\\ ');

/** Go's encoder escapes these, and chunks must come out the same from every node of a mixed network. */
const escapeForHtml = (text: string) => text.replace(/[<>&]/g, (sign) => `\\u00${sign.charCodeAt(0).toString(16)}`);

/** The state of the removal of white space, at the start of one piece of app_state. */
interface CompactionState {
  /** In the whole document. */
  offset: number;
  inString: boolean;
  afterBackslash: boolean;
}

/** Removes the white space between tokens, in place, and leaves numbers as they are spelled. */
function compact(piece: Buffer, start: CompactionState): { bytes: Buffer; end: CompactionState } {
  let { inString, afterBackslash } = start;
  let length = 0;
  for (let at = 0; at < piece.length; at++) {
    const byte = piece[at]!;
    if (inString || byte > SPACE!) piece[length++] = byte;
    if (byte === QUOTE && !afterBackslash) inString = !inString;
    afterBackslash = byte === BACKSLASH && !afterBackslash;
  }
  const bytes = Buffer.from(escapeForHtml(piece.toString('latin1', 0, length)), 'latin1');
  return { bytes, end: { offset: start.offset + bytes.length, inString, afterBackslash } };
}

/** The genesis as compact JSON, of which any range can be read. Its app_state stays on disk. */
export class GenesisDocument {
  private constructor(
    private readonly head: Buffer,
    private readonly appState: AppStateRange,
    /** One for each piece, and one for the end. */
    private readonly checkpoints: CompactionState[],
  ) {}

  /** Reads app_state through once, to learn where each piece of it falls. */
  static async open(metadata: GenesisMetadata): Promise<GenesisDocument> {
    const fields = genesisJson(metadata);
    const known = JSON.stringify(metadata.validators.length > 0 ? fields : { ...fields, validators: undefined });
    const appState = metadata.appStateRange;
    const head = Buffer.from(escapeForHtml(known.slice(0, -1)) + (appState.length > 0 ? ',"app_state":' : ''));
    const document = new GenesisDocument(head, appState, [
      { offset: head.length, inString: false, afterBackslash: false },
    ]);
    for (let index = 0; index * PIECE_BYTES < appState.length; index++) {
      document.checkpoints.push((await document.piece(index)).end);
    }
    return document;
  }

  get length(): number {
    return this.checkpoints.at(-1)!.offset + '}'.length;
  }

  async read(from: number, to: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    const take = (bytes: Buffer, offset: number) =>
      parts.push(bytes.subarray(Math.max(0, from - offset), Math.max(0, to - offset)));
    take(this.head, 0);
    for (const [index, { offset }] of this.checkpoints.entries()) {
      const next = this.checkpoints[index + 1];
      if (!next) take(Buffer.from('}'), offset);
      else if (next.offset > from && offset < to) take((await this.piece(index)).bytes, offset);
    }
    return Buffer.concat(parts);
  }

  private async piece(index: number): Promise<ReturnType<typeof compact>> {
    await nextTurn();
    const bytes = readAppState(this.appState, index * PIECE_BYTES, (index + 1) * PIECE_BYTES);
    return compact(bytes, this.checkpoints[index]!);
  }
}
