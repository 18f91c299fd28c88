import { sha256 } from '@encke/crypto';
import { open } from 'lmdb';
import { pack, unpack } from 'msgpackr';
import type { KvstoreState, PairStore } from './pairs.ts';

const FORMAT = 1;
const SUMMARY_KEY = Buffer.of(0);
const PLAIN_KEY = Buffer.of(1);
const HASHED_KEY = Buffer.of(2);
/** LMDB limits a key's length and the kvstore doesn't, so longer keys are stored under their hash. */
const MAX_PLAIN_KEY_BYTES = 500;

function storedKey(key: Buffer): Buffer {
  return Buffer.concat(key.length > MAX_PLAIN_KEY_BYTES ? [HASHED_KEY, sha256(key)] : [PLAIN_KEY, key]);
}

export function diskPairs(dir: string): PairStore {
  const db = open<Buffer, Buffer>({ path: dir, noSubdir: false, keyEncoding: 'binary', encoding: 'binary' });
  const record = db.get(SUMMARY_KEY);
  const saved = record && (unpack(record) as KvstoreState & { format: number });
  if (saved && saved.format !== FORMAT) {
    void db.close();
    throw new Error(`the kvstore in ${dir} has format ${saved.format}, and this version of Encke reads only ${FORMAT}`);
  }
  return {
    state: saved,
    get: (key) => db.get(storedKey(key)),
    // This doesn't wait for the disk: after a power cut, the node replays the blocks that the app lacks.
    async save(pairs, state) {
      await db.batch(() => {
        for (const { tx, keyEnd, valueStart } of pairs) {
          void db.put(storedKey(tx.subarray(0, keyEnd)), tx.subarray(valueStart));
        }
        void db.put(SUMMARY_KEY, pack({ format: FORMAT, ...state }));
      });
    },
    close: () => db.close(),
  };
}
