import type { Application } from '@encke/abci';

const TOO_LONG = 1;
const BAD_NONCE = 2;
const NONCE_BYTES = 8;

/** The count as 8 big-endian bytes, or nothing before the first transaction. */
function appHashOf(count: number): Buffer | undefined {
  return count === 0 ? undefined : Buffer.from(count.toString(16).padStart(2 * NONCE_BYTES, '0'), 'hex');
}

/** Counts transactions and commits. When `serial`, transactions must be the big-endian integers from 0, in order. */
export function counter({ serial = false } = {}): Application {
  let hashes = 0;
  let txs = 0;
  let height = 0;
  let committed = { txs, height };

  function refusal(tx: Buffer, rule: '' | '>= ') {
    if (!serial) return undefined;
    if (tx.length > NONCE_BYTES) return { code: TOO_LONG, log: `Max tx size is 8 bytes, got ${tx.length}` };
    const nonce = BigInt(`0x0${tx.toString('hex')}`);
    if (nonce === BigInt(txs) || (rule === '>= ' && nonce > txs)) return undefined;
    return { code: BAD_NONCE, log: `Invalid nonce. Expected ${rule}${txs}, got ${nonce}` };
  }

  return {
    info: () => ({
      data: JSON.stringify({ hashes, txs }),
      lastBlockHeight: committed.height,
      lastBlockAppHash: appHashOf(committed.txs),
    }),

    setOption({ key, value }) {
      if (key !== 'serial' || (value !== 'on' && value !== 'off')) {
        return { code: 1, log: 'The only option is serial, which is on or off' };
      }
      serial = value === 'on';
    },

    query({ path }) {
      if (path === 'hash' || path === 'tx') return { value: Buffer.from(String(path === 'hash' ? hashes : txs)) };
      return { log: `Invalid query path. Expected hash or tx, got ${path}` };
    },

    checkTx: ({ tx }) => refusal(tx, '>= '),

    beginBlock(start) {
      // A node that died before Commit sends the block again. Blocks from abci-cli have no height, and add up.
      if (start.height > 0) txs = committed.txs;
      height = start.height;
    },

    deliverTx({ tx }) {
      const refused = refusal(tx, '');
      if (!refused) txs++;
      return refused;
    },

    endBlock: () => ({ appHash: appHashOf(txs) }),

    commit() {
      hashes++;
      committed = { txs, height };
    },
  };
}
