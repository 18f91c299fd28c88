import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Application } from '@encke/abci';
import { ABCI_VERSION } from '@encke/chain';
import {
  checkRetentionOptions,
  type RetentionOptions,
  manageVersions,
  MerkleStore,
  problemWithPair,
} from '@encke/merkle-store';
import { pairEvents } from './kvstore.ts';
import { pairOf } from './kvstore-txs.ts';

const ACCEPTED = { gasWanted: 1n };
const MALFORMED = 2;
const NO_SUCH_HEIGHT = 3;

function parse(tx: Buffer) {
  const pair = pairOf(tx);
  const [key, value] = [tx.subarray(0, pair.keyEnd), tx.subarray(pair.valueStart)];
  const log = problemWithPair(key, value);
  return { pair, key, value, refusal: log === undefined ? undefined : { code: MALFORMED, log } };
}

/**
 * A key-value app whose hash is a Merkle root, so that it proves its answers and serves snapshots. `key=value` sets
 * a key, and anything else is both key and value. Without `dir`, its state lasts until it is closed.
 */
export function merkleKvstore({ dir, ...options }: { dir?: string } & RetentionOptions = {}): Application {
  checkRetentionOptions(options);
  const folder = dir ?? mkdtempSync(join(tmpdir(), 'encke-merkle-kvstore-'));
  const store = new MerkleStore(folder);
  // The open files live on without their names, so not even a kill leaves them behind.
  if (dir === undefined) rmSync(folder, { recursive: true });
  const versions = manageVersions(store, options);
  let blockHeight = 0;

  return {
    info() {
      const { version, root, size } = store.at();
      return {
        data: JSON.stringify({ size }),
        version: ABCI_VERSION,
        appVersion: 1n,
        lastBlockHeight: version,
        lastBlockAppHash: root,
      };
    },

    query({ data: key, height: asked, prove }) {
      const height = asked || store.version;
      if (!store.hasVersion(height)) {
        const log = `height ${height} is not kept: the app has ${store.earliestVersion} to ${store.version}`;
        return { code: NO_SUCH_HEIGHT, log };
      }
      const view = store.at(height);
      const value = view.get(key);
      const proof = prove ? view.prove(key) : undefined;
      return { key, value, height, log: value ? 'exists' : 'does not exist', proofOps: proof && { ops: [proof] } };
    },

    checkTx: ({ tx }) => parse(tx).refusal ?? ACCEPTED,

    initChain: () => ({ appHash: store.at().root }),

    // A node that died before Commit sends the block again.
    beginBlock: () => store.discard(),

    deliverTx({ tx }) {
      const { pair, key, value, refusal } = parse(tx);
      if (refusal) return refusal;
      store.set(key, value);
      return { events: pairEvents(pair) };
    },

    endBlock({ height }) {
      blockHeight = height;
      return { appHash: store.workingRoot() };
    },

    commit: () => versions.commit(blockHeight),

    ...versions.snapshotCalls,

    close: () => versions.close(),
  };
}
