import { type Application, dialApp } from '@encke/abci';
import type { ChainState } from '@encke/chain';
import { type Config, loadGenesisMetadata } from '@encke/config';
import { openChainWriter } from '@encke/store';
import { createLogger, type Logger } from '@encke/telemetry';
import { type AppHead, ensureAppHolds, INFO_REQUEST } from './app-state.ts';
import { StateProvider } from './state-provider.ts';

export interface BootstrapOptions {
  /** With a height, the app is not asked, and the node compares its hash at the next start. */
  height?: number;
  /** Without one, the app is the one at `proxy_app`. */
  app?: Application;
  signal: AbortSignal;
}

async function headOfApp(config: Config, { app, signal }: BootstrapOptions, log: Logger): Promise<AppHead> {
  if (app) {
    const { lastBlockHeight = 0, lastBlockAppHash = [] } = (await app.info?.(INFO_REQUEST)) ?? {};
    return { lastBlockHeight, lastBlockAppHash: Buffer.from(lastBlockAppHash) };
  }
  const address = config.proxyApp;
  const remote = await dialApp({
    address,
    transport: config.abci,
    dialect: config.abciDialect,
    formatSetting: (setting, value) => `${setting === 'dialect' ? '--abci_dialect' : '--abci'} ${value}`,
    onWait: (reason) => log.info('Waiting for the app; --height does without it', { address, reason }),
    signal,
  });
  return remote.call('info', INFO_REQUEST).finally(() => remote.close());
}

/** Gives a stopped node with an empty store the verified state at the height that its app has. */
export async function bootstrapState(config: Config, options: BootstrapOptions): Promise<ChainState> {
  const log = createLogger(config, 'statesync');
  const chain = loadGenesisMetadata(config);
  const store = await openChainWriter(config);
  let stateProvider: StateProvider | undefined;
  try {
    const reached = Math.max(store.range().height, store.hasState() ? store.state().lastBlockHeight : 0);
    if (reached > 0) throw new Error(`the node is not empty: it has reached height ${reached}`);
    const head = options.height === undefined ? await headOfApp(config, options, log) : undefined;
    const height = head?.lastBlockHeight ?? options.height ?? 0;
    if (height < chain.initialHeight) {
      throw new Error(`the app is at height ${height}, before the chain's first block, so "encke start" is enough`);
    }
    stateProvider = await StateProvider.open(config.statesync, { chain, log, signal: options.signal });
    const { state, seenCommit } = await stateProvider.stateAt(height);
    if (head) ensureAppHolds(head, state);
    await store.saveFirstState(state, seenCommit);
    return state;
  } finally {
    await stateProvider?.close();
    await store.close();
  }
}
