import type { Application } from '@encke/abci';
import { ABCI_VERSION } from '@encke/chain';
import { abci } from '@encke/proto';
import { DEFAULT_PREFIX } from './addresses.ts';
import { ensureSynchronous, sdkErrors } from './errors.ts';
import { runGenesis, runHooks } from './hooks.ts';
import type { Middleware, Module, ValidatorUpdate } from './module.ts';
import { QueryRouter } from './queries.ts';
import { ModuleRegistry } from './registry.ts';
import { StateManager } from './state-manager.ts';
import { type DecodedTx, prefetch, runTx, tryDecode, type TxResult } from './tx-runner.ts';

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

/** A block's transactions are decoded, prefetched and run in batches, which bounds the memory that they take. */
const TXS_PER_BATCH = 200;

/** Turns modules into an ABCI app. Throws if two of them claim the same name, codespace, message type or query path. */
export function createApp(options: AppOptions): Application {
  const { dir, modules, addressPrefix = DEFAULT_PREFIX, snapshotInterval, keepVersions } = options;
  const stack = [...options.middleware];
  ensureSynchronous('the middleware', Object.fromEntries(stack.map((step, index) => [`step ${index + 1}`, step])));
  const registry = new ModuleRegistry(modules, addressPrefix);
  const states = new StateManager(dir, registry, { snapshotInterval, keepVersions });
  const queries = new QueryRouter(states, registry, stack);
  /** The transactions that `prefetchTxs` has decoded, so that `checkTx` need not decode them again. */
  const prefetched = new WeakMap<Buffer, DecodedTx>();

  return {
    info() {
      const { version, root } = states.store.at();
      return { data: 'encke/sdk', version: ABCI_VERSION, lastBlockHeight: version, lastBlockAppHash: root };
    },

    query: (request) => queries.answer(request),

    initChain(request) {
      let validators: ValidatorUpdate[] = [];
      const appHash = states.startChain(request, (branch) => (validators = runGenesis(branch, request)));
      return { appHash, validators };
    },

    prefetchTxs({ txs }) {
      const batch = txs.map((bytes) => tryDecode(registry, bytes));
      txs.forEach((bytes, index) => prefetched.set(bytes, batch[index]!));
      return states.hasChain ? prefetch(states.checkBranch(), batch) : undefined;
    },

    checkTx({ tx: bytes, type }) {
      const tx = prefetched.get(bytes) ?? tryDecode(registry, bytes);
      prefetched.delete(bytes);
      // The mempool sends transactions even while the node still waits for state sync.
      if (!states.hasChain) return registry.failureOf(sdkErrors.invalidHeight('the app has no state yet'));
      const mode = type === abci.CheckTxType.recheck ? 'recheck' : 'check';
      const { events: _events, ...result } = runTx(states.checkBranch(), stack, mode, tx, states.maxBlockGas);
      return result;
    },

    async finalizeBlock({ txs, ...block }) {
      const branch = states.startBlock(block.height, block.time);
      const begun = runHooks(branch, 'beginBlock', (module, context) => void module.beginBlock?.(context, block));
      const txResults: TxResult[] = [];
      let gasLeft = states.maxBlockGas;
      for (let at = 0; at < txs.length; at += TXS_PER_BATCH) {
        const batch = txs.slice(at, at + TXS_PER_BATCH).map((bytes) => tryDecode(registry, bytes));
        await prefetch(branch, batch);
        for (const tx of batch) {
          const result = runTx(branch, stack, 'block', tx, gasLeft);
          gasLeft -= Number(result.gasUsed);
          txResults.push(result);
        }
      }
      const ended = runHooks(branch, 'endBlock', (module, context) => module.endBlock?.(context));
      const events = [...begun.events, ...ended.events];
      return { txResults, events, validatorUpdates: ended.validators, appHash: states.endBlock(branch) };
    },

    commit: () => states.commit(),

    ...states.versions.snapshotCalls,

    async close() {
      try {
        for (const module of registry.definitions) await module.close?.();
      } finally {
        await states.versions.close();
      }
    },
  };
}
