import type { Application } from '@encke/abci';
import { ABCI_VERSION } from '@encke/chain';
import { abci } from '@encke/proto';
import { DEFAULT_PREFIX } from './addresses.ts';
import { sdkErrors } from './errors.ts';
import { runGenesis, runHooks } from './hooks.ts';
import { Ledger } from './ledger.ts';
import type { Middleware } from './middleware.ts';
import { ensureSynchronous, type Module, type ValidatorUpdate } from './module.ts';
import { Queries } from './queries.ts';
import { Registry } from './registry.ts';
import { type Decoded, prefetch, runTx, tryDecode, type TxResult } from './tx-runner.ts';

export interface AppOptions {
  /** The folder of the app's state. */
  dir: string;
  /** Their hooks run in this order. */
  modules: readonly Module[];
  /** Each transaction passes these in order. Without one that grants its signers, no message can run. */
  middleware: readonly Middleware[];
  /** Default: `cosmos`. */
  addressPrefix?: string;
  /** Every height that is a multiple of this is a snapshot. Default: 10. Zero offers none. */
  snapshotInterval?: number;
  /** At least this many heights can be queried. Default: 100. `Infinity` keeps all. */
  keepVersions?: number;
}

/** A block is prefetched and run in parts, so that what a module keeps in between is little and dies young. */
const TXS_PER_PART = 200;

/** Turns modules into an ABCI app. Throws if two of them claim the same name, codespace, message type or query path. */
export function createApp(options: AppOptions): Application {
  const { dir, modules, addressPrefix = DEFAULT_PREFIX, snapshotInterval, keepVersions } = options;
  const stack = [...options.middleware];
  ensureSynchronous('the middleware', Object.fromEntries(stack.map((step, index) => [`step ${index + 1}`, step])));
  const registry = new Registry(modules, addressPrefix);
  const ledger = new Ledger(dir, registry, { snapshotInterval, keepVersions });
  const queries = new Queries(ledger, registry, stack);
  /** What was decoded for a prefetch, until its check. */
  const prefetched = new WeakMap<Buffer, Decoded>();

  return {
    info() {
      const { version, root } = ledger.store.at();
      return { data: 'encke/sdk', version: ABCI_VERSION, lastBlockHeight: version, lastBlockAppHash: root };
    },

    query: (request) => queries.answer(request),

    initChain(request) {
      let validators: ValidatorUpdate[] = [];
      const appHash = ledger.startChain(request, (stage) => (validators = runGenesis(stage, request)));
      return { appHash, validators };
    },

    prefetchTxs({ txs }) {
      const batch = txs.map((bytes) => tryDecode(registry, bytes));
      txs.forEach((bytes, index) => prefetched.set(bytes, batch[index]!));
      return ledger.hasChain ? prefetch(ledger.checkStage(), batch) : undefined;
    },

    checkTx({ tx: bytes, type }) {
      const tx = prefetched.get(bytes) ?? tryDecode(registry, bytes);
      prefetched.delete(bytes);
      // A node that waits for state sync already takes transactions.
      if (!ledger.hasChain) return registry.failureOf(sdkErrors.invalidHeight('the app has no state yet'));
      const mode = type === abci.CheckTxType.recheck ? 'recheck' : 'check';
      const { events: _events, ...result } = runTx(ledger.checkStage(), stack, mode, tx, ledger.maxBlockGas);
      return result;
    },

    async finalizeBlock({ txs, ...block }) {
      const stage = ledger.startBlock(block.height, block.time);
      const begun = runHooks(stage, 'beginBlock', (module, context) => void module.beginBlock?.(context, block));
      const txResults: TxResult[] = [];
      let gasRoom = ledger.maxBlockGas;
      for (let at = 0; at < txs.length; at += TXS_PER_PART) {
        const part = txs.slice(at, at + TXS_PER_PART).map((bytes) => tryDecode(registry, bytes));
        await prefetch(stage, part);
        for (const tx of part) {
          const result = runTx(stage, stack, 'block', tx, gasRoom);
          gasRoom -= Number(result.gasUsed);
          txResults.push(result);
        }
      }
      const ended = runHooks(stage, 'endBlock', (module, context) => module.endBlock?.(context));
      const events = [...begun.events, ...ended.events];
      return { txResults, events, validatorUpdates: ended.validators, appHash: ledger.endBlock(stage) };
    },

    commit: () => ledger.commit(),

    ...ledger.history.snapshotCalls,

    async close() {
      try {
        for (const module of registry.definitions) await module.close?.();
      } finally {
        await ledger.history.close();
      }
    },
  };
}
