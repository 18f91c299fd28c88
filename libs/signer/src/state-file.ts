import fs from 'node:fs';
import { hex } from '@encke/chain';
import { type JsonValue, OWNER_ONLY, writeDurably } from '@encke/config';
import { EMPTY } from '@encke/proto';
import { type SignState, Step } from './guard.ts';

/** A disk writes a sector wholly or not at all, which PostgreSQL's control file and LMDB's meta page also rely on. */
const SECTOR_BYTES = 512;
const MAX_ROUND = 2 ** 31 - 1;
/** Only on Linux does O_DSYNC also empty the drive's cache. */
const SYNC_ON_WRITE = process.platform === 'linux' ? fs.constants.O_DSYNC : 0;

/** `prefix` is `last_` in the old form, which shares a file with the key. */
export function readSignState(json: JsonValue, prefix = ''): SignState {
  const signBytes = json.optional(`${prefix}signbytes`)?.hex() ?? EMPTY;
  const signature = json.optional(`${prefix}signature`)?.base64() ?? EMPTY;
  if (signBytes.length > 0 && signature.length === 0) json.fail(`it has ${prefix}signbytes but no ${prefix}signature`);
  return {
    height: json.required(`${prefix}height`).count(),
    round: json.required(`${prefix}round`).count(MAX_ROUND),
    step: json.required(`${prefix}step`).count(Step.precommit),
    signBytes,
    signature,
  };
}

export function signStateJson({ height, round, step, signature, signBytes }: SignState) {
  if (signBytes.length === 0) return { height: String(height), round, step };
  return { height: String(height), round, step, signature: signature.toString('base64'), signbytes: hex(signBytes) };
}

/** CometBFT's JSON, padded with spaces so that the file's size stays the same. */
const encodeState = (state: SignState) => `${JSON.stringify(signStateJson(state)).padEnd(SECTOR_BYTES - 1)}\n`;

export function writeSignState(file: string, state: SignState): void {
  writeDurably(file, encodeState(state), OWNER_ONLY);
}

/**
 * Keeps the signing state durable at one synchronous write for each signature, by overwriting the file's only sector.
 * Writing a new file and renaming it, which takes two syncs, is the fallback.
 */
export class StateFile {
  private open: { descriptor: number; inode: bigint } | undefined;

  constructor(private readonly file: string) {}

  save(state: SignState): void {
    const text = encodeState(state);
    // Were the file moved or replaced, writes to the open one would be lost to the next start.
    const found = fs.statSync(this.file, { bigint: true, throwIfNoEntry: false });
    if (
      this.open &&
      found?.ino === this.open.inode &&
      Number(found.size) === SECTOR_BYTES &&
      text.length === SECTOR_BYTES
    ) {
      return this.overwrite(this.open.descriptor, text);
    }
    this.close();
    writeSignState(this.file, state);
    const descriptor = fs.openSync(this.file, fs.constants.O_WRONLY | SYNC_ON_WRITE);
    this.open = { descriptor, inode: fs.fstatSync(descriptor, { bigint: true }).ino };
  }

  close(): void {
    if (this.open) fs.closeSync(this.open.descriptor);
    this.open = undefined;
  }

  private overwrite(descriptor: number, text: string): void {
    try {
      const written = fs.writeSync(descriptor, text, 0, 'latin1');
      if (written !== SECTOR_BYTES) throw new Error(`only ${written} bytes were taken`);
      if (!SYNC_ON_WRITE) fs.fdatasyncSync(descriptor);
    } catch (cause) {
      throw new Error(`${this.file} cannot be written: ${(cause as Error).message}`, { cause });
    }
  }
}
