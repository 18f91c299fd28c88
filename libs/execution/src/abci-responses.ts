// Checks on what the app returns. A wrong answer stops the node before anything that depends on it is stored.
import { framedTxBytes, hex, isBadData } from '@encke/chain';
import { abci } from '@encke/proto';

const UNSET_STATUS = 0;

/** Blames the app for any rule of the chain that `derive` finds broken. */
export function blamingApp<T>(call: string, derive: () => T): T {
  try {
    return derive();
  } catch (cause) {
    throw isBadData(cause) ? new Error(`the app's answer to ${call} is invalid: ${cause.message}`, { cause }) : cause;
  }
}

/** As in CometBFT, only a status that the app left unset is an error, and any other but ACCEPT rejects. */
export function isAccepted(call: string, height: number, { status }: { status: number }): boolean {
  if (status === UNSET_STATUS) {
    throw new Error(`the app answered ${call} at height ${height} with the status ${status}, not ACCEPT or REJECT`);
  }
  return status === abci.Verdict.accept;
}

export function checkPreparedTxs(txs: Buffer[], height: number, maxTxBytes: number): void {
  const bytes = txs.reduce((sum, { length }) => sum + framedTxBytes(length), 0);
  if (bytes <= maxTxBytes) return;
  throw new Error(
    `the app answered PrepareProposal at height ${height} with ${bytes} bytes of transactions, protobuf framing ` +
      `included, and max_tx_bytes is ${maxTxBytes}`,
  );
}

export function checkResultCount(request: abci.RequestFinalizeBlock, { txResults }: abci.ResponseFinalizeBlock): void {
  if (txResults.length === request.txs.length) return;
  throw new Error(
    `the app answered FinalizeBlock at height ${request.height} with ${txResults.length} results for ` +
      `${request.txs.length} transactions`,
  );
}

const REMEDIES = {
  /** The app differs from what this node has stored. */
  app: 'Run the version of the app that made this chain, on a backup of its data or on empty data: the node replays the rest.',
  /** This node has stored what the app said, and the other validators went on from another hash. */
  appAndStore:
    "Correct the app or the genesis, take the app's data back to before that height, and run `encke rollback`.",
};

/** `height` is that of the block that led to the hash, or 0 for InitChain. */
export function checkAppHash(height: number, ours: Buffer, chains: Buffer, wrong: keyof typeof REMEDIES): void {
  if (ours.equals(chains)) return;
  const when = height === 0 ? 'at genesis' : `after block ${height}`;
  const remedy =
    height === 0 ? 'Check that the genesis file and the version of the app are those of this chain.' : REMEDIES[wrong];
  throw new Error(
    `the app hash ${when} is ${hex(ours) || 'empty'}, and the chain has ${hex(chains) || 'an empty one'}. ${remedy}`,
  );
}
