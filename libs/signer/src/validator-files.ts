import fs from 'node:fs';
import path from 'node:path';
import { type Config, readJsonFile, readValidatorKey, writeDurably, writeValidatorKey } from '@encke/config';
import { generatePrivateKey, type KeyKind, type PrivateKey } from '@encke/crypto';
import { comparePositions, describePosition, NOTHING_SIGNED, type SignState } from './guard.ts';
import { readSignState, writeSignState } from './state-file.ts';

/** The configured key file, or else the old priv_validator.json beside it. */
export function validatorKeyFileOf({ privValidatorKeyFile }: Config): string {
  const old = path.join(path.dirname(privValidatorKeyFile), 'priv_validator.json');
  return !fs.existsSync(privValidatorKeyFile) && fs.existsSync(old) ? old : privValidatorKeyFile;
}

/** Gives a home a validator key if it has none, and says whether it did. A signing state that exists is kept. */
export function ensureValidatorKey(config: Config, kind?: KeyKind): boolean {
  // A link whose target is missing, such as an unmounted secret, is not an absent key.
  if (fs.lstatSync(validatorKeyFileOf(config), { throwIfNoEntry: false })) return false;
  // The state comes first, since a key without one refuses to sign.
  if (!fs.existsSync(config.privValidatorStateFile)) writeSignState(config.privValidatorStateFile, NOTHING_SIGNED);
  writeValidatorKey(config.privValidatorKeyFile, generatePrivateKey(kind));
  return true;
}

/**
 * The state inside a key file of the old form, until it has moved to the state file. The key file is never changed, so a
 * note beside it records the move: without one, losing the state file would bring the outdated state back.
 */
function readKeyFile(config: Config) {
  const file = validatorKeyFileOf(config);
  const { privateKey, json } = readValidatorKey(file);
  if (!['last_height', 'last_round', 'last_step'].some((name) => json.optional(name))) return { privateKey };
  const state = readSignState(json, 'last_');
  const noteFile = `${file}.state-moved`;
  const note = `The signing state at ${describePosition(state)} has moved to priv_validator_state_file.\n`;
  if (fs.existsSync(noteFile) && fs.readFileSync(noteFile, 'utf8') === note) return { privateKey };
  return { privateKey, old: { state, noteMove: () => writeDurably(noteFile, note) } };
}

function readStateFile(file: string): SignState {
  try {
    return readSignState(readJsonFile(file).root);
  } catch (cause) {
    throw new Error(
      `${(cause as Error).message}. Without its signing state a validator could sign twice, so restore that file. ` +
        'Only if the key has never signed on this chain, run "encke unsafe-reset-priv-validator".',
      { cause },
    );
  }
}

/** The validator's key and what it signed last. Throws if either is missing or unreadable. */
export function loadValidator(config: Config): { privateKey: PrivateKey; state: SignState } {
  const file = config.privValidatorStateFile;
  const { privateKey, old } = readKeyFile(config);
  if (!old) return { privateKey, state: readStateFile(file) };
  const own = fs.existsSync(file) ? readStateFile(file) : NOTHING_SIGNED;
  const state = comparePositions(old.state, own) > 0 ? old.state : own;
  writeSignState(file, state);
  old.noteMove();
  return { privateKey, state };
}

/** Forgets what the key has signed. On a chain where it has signed, that allows a double signature. */
export function resetSignState(config: Config): void {
  const old = fs.existsSync(validatorKeyFileOf(config)) ? readKeyFile(config).old : undefined;
  writeSignState(config.privValidatorStateFile, NOTHING_SIGNED);
  old?.noteMove();
}
