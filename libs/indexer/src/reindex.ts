import { existsSync } from 'node:fs';
import type { Config } from '@encke/config';
import { type ChainReader, databasePath, openChainWriter } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { firstWithResults } from './tx-store/tx-store.ts';
import { LocalIndex } from './local/local-index.ts';
import type { HeightRange } from './segments/segment.ts';

async function rebuildLocal(config: Config, chain: ChainReader, redoFrom: number, to: number): Promise<void> {
  const failure = new AbortController();
  const context = { signal: failure.signal, fail: (error: unknown) => failure.abort(error) };
  const index = await LocalIndex.open(config, chain, context, redoFrom);
  try {
    index.advance(to);
    await index.finish();
    failure.signal.throwIfAborted();
  } finally {
    await index.close();
  }
}

async function fillPostgres(config: Config, chain: ChainReader, { from, to }: HeightRange): Promise<void> {
  const [{ SinkConnection }, { copySome }, { readSettings }] = await Promise.all([
    import('./postgres/connection.ts'),
    import('./postgres/copy.ts'),
    import('./postgres/settings.ts'),
  ]);
  const settings = readSettings(config.txIndex.psqlConn, createLogger(config, 'txindex'));
  const sink = new SinkConnection(settings, chain.state().chainId);
  try {
    await sink.open();
    for (let next = from; next <= to;) next = await copySome(chain, sink, next, to);
  } finally {
    sink.close();
  }
}

/** Indexes a stopped node's stored blocks again, by default all, and returns the heights that it covered. */
export async function reindex(config: Config, requested: Partial<HeightRange> = {}): Promise<HeightRange> {
  const { indexer } = config.txIndex;
  if (indexer === 'null') throw new Error('there is no index to fill: tx_index.indexer is "null"');
  const path = databasePath(config, 'chain');
  if (!existsSync(path)) throw new Error(`there is no chain store at ${path}`);
  // Opening the store as its writer keeps a node from starting meanwhile.
  const chain = await openChainWriter(config);
  try {
    const tip = chain.hasState() ? chain.state().lastBlockHeight : 0;
    const lowest = indexer === 'psql' ? firstWithResults(chain, tip) : chain.range().base;
    if (lowest === 0 || lowest > tip) throw new Error(`the chain store at ${path} has no executed block`);
    const heights = { from: requested.from ?? lowest, to: Math.min(requested.to ?? tip, tip) };
    if (heights.from < lowest || heights.from > tip) {
      throw new Error(`the start height ${heights.from} is not available: the node has ${lowest} to ${tip}`);
    }
    if (heights.to < heights.from) {
      throw new Error(`the end height ${heights.to} is below the start height ${heights.from}`);
    }
    await (indexer === 'psql'
      ? fillPostgres(config, chain, heights)
      : rebuildLocal(config, chain, requested.from ?? 0, heights.to));
    return heights;
  } finally {
    await chain.close();
  }
}
