import type { Application, BlockStart } from '@encke/abci';
import { ABCI_VERSION } from '@encke/chain';
import { addressOf } from '@encke/crypto';
import { abci } from '@encke/proto';
import { diskPairs } from './disk-pairs.ts';
import { isValidatorTx, isWellFormed, pairOf, parseValidatorTx, withEqualsSign } from './kvstore-txs.ts';
import { MemoryPairs } from './memory-pairs.ts';
import type { Pair } from './pairs.ts';

const ACCEPTED = { gasWanted: 1n };
const MALFORMED = { code: 2 };

// CometBFT's kvstore emits these attributes. All events share the objects.
const KEY_CREATOR = { key: 'creator', value: 'Cosmoshi Netowoko', index: true };
const VALUE_CREATOR = { key: 'creator', value: 'Cosmoshi', index: true };
const INDEXED = { key: 'index_key', value: 'index is working', index: true };
const NOT_INDEXED = { key: 'noindex_key', value: 'index is working', index: false };

function event(creator: abci.EventAttribute, value: string): abci.Event {
  return { type: 'app', attributes: [creator, { key: 'key', value, index: true }, INDEXED, NOT_INDEXED] };
}

/** One event that names the key, and one that names the value. */
export function pairEvents({ tx, keyEnd, valueStart }: Pair): abci.Event[] {
  return [event(KEY_CREATOR, tx.toString('utf8', 0, keyEnd)), event(VALUE_CREATOR, tx.toString('utf8', valueStart))];
}

/** The number of transactions as a zigzag varint, padded to 8 bytes. */
function appHashOf(size: number): Buffer {
  const hash = Buffer.alloc(8);
  for (let at = 0, rest = size * 2; rest > 0; at++, rest = Math.floor(rest / 0x80)) {
    hash[at] = (rest % 0x80) + (rest >= 0x80 ? 0x80 : 0);
  }
  return hash;
}

const emptyBlock = () => ({ pairs: [] as Pair[], updates: [] as abci.ValidatorUpdate[], txCount: 0, ended: false });

/** CometBFT's example app: `key=value` sets a key. It keeps its state in memory, or on disk if given a folder. */
export function kvstore({ dir }: { dir?: string } = {}): Application {
  const store = dir === undefined ? new MemoryPairs() : diskPairs(dir);
  let { height, size } = store.state ?? { height: 0, size: 0 };
  let block = emptyBlock();
  /** Encoded updates, by address. */
  const validators = new Map<string, Buffer>();

  function updateValidator(update: abci.ValidatorUpdate): void {
    const address = addressOf(update.pubKey).toString('hex');
    if (update.power === 0n) validators.delete(address);
    else validators.set(address, abci.ValidatorUpdate.encode(update));
  }

  function commit(): void | Promise<void> {
    const { pairs, updates } = block;
    block = emptyBlock();
    updates.forEach(updateValidator);
    return store.save(pairs, { height, size, validators: [...validators.values()] });
  }

  /** A double vote costs its validator one unit of power. */
  function begin({ misbehavior }: BlockStart): void {
    block = emptyBlock();
    for (const { type, validator } of misbehavior) {
      const known = validators.get(validator.address.toString('hex'));
      if (type !== abci.MisbehaviorType.duplicateVote || !known) continue;
      block.updates.push({ pubKey: abci.ValidatorUpdate.decode(known).pubKey, power: validator.power - 1n });
    }
  }

  store.state?.validators.map(abci.ValidatorUpdate.decode).forEach(updateValidator);

  return {
    info: () => ({
      data: JSON.stringify({ size }),
      version: ABCI_VERSION,
      appVersion: 1n,
      lastBlockHeight: height,
      lastBlockAppHash: appHashOf(size),
    }),

    query({ path, data: key, prove }) {
      if (path === '/val') {
        const update = [...validators.values()]
          .map(abci.ValidatorUpdate.decode)
          .find(({ pubKey }) => pubKey.value.equals(key));
        return { key, value: update && abci.ValidatorUpdate.encodeDelimited(update) };
      }
      const value = store.get(key);
      return { key, value, height, log: value ? 'exists' : 'does not exist', index: prove ? -1n : 0n };
    },

    checkTx: ({ tx }) => (isWellFormed(tx) ? ACCEPTED : MALFORMED),

    initChain(request) {
      request.validators.forEach(updateValidator);
      return { appHash: appHashOf(size) };
    },

    prepareProposal: ({ txs }) => ({ txs: txs.filter(isWellFormed).map(withEqualsSign) }),

    processProposal: ({ txs }) => ({ status: txs.every(isWellFormed) ? abci.Verdict.accept : abci.Verdict.reject }),

    async beginBlock(start) {
      // Info counts a block once it has ended, so a node that died before Commit goes on to the next one.
      if (block.ended && start.height > height) await commit();
      begin(start);
    },

    deliverTx({ tx }) {
      const pair = pairOf(tx);
      if (isValidatorTx(tx)) {
        const update = parseValidatorTx(tx);
        if (!update) return MALFORMED;
        block.updates.push(update);
      } else {
        block.pairs.push(pair);
      }
      block.txCount++;
      return { events: pairEvents(pair) };
    },

    endBlock(request) {
      block.ended = true;
      height = request.height;
      size += block.txCount;
      return { validatorUpdates: block.updates, appHash: appHashOf(size) };
    },

    commit,
    close: () => store.close(),
  };
}
