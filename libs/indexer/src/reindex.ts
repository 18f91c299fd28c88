import { existsSync } from 'node:fs';
import type { Config } from '@encke/config';
import { type ChainReader, databasePath, openChainWriter } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { firstWithResults } from './history.ts';
import { LocalIndex } from './local-index.ts';
import type { Heights } from './segments/segment.ts';

async function rebuild(config: Config, chain: ChainReader, redoFrom: number, to: number): Promise<void> {
  const failure = new AbortController();
  const lifetime = { signal: failure.signal, fail: (error: unknown) => failure.abort(error) };
  const index = await LocalIndex.open(config, chain, lifetime, redoFrom);
  try {
    index.advance(to);
    await index.settle();
    failure.signal.throwIfAborted();
  } finally {
    await index.close();
  }
}

async function refill(config: Config, chain: ChainReader, { from, to }: Heights): Promise<void> {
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
export async function reindex(config: Config, asked: Partial<Heights> = {}): Promise<Heights> {
  const { indexer } = config.txIndex;
  if (indexer === 'null') throw new Error('there is no index to fill: tx_index.indexer is "null"');
  const path = databasePath(config, 'chain');
  if (!existsSync(path)) throw new Error(`there is no chain store at ${path}`);
  // As its writer, which keeps a node from running meanwhile.
  const chain = await openChainWriter(config);
  try {
    const tip = chain.hasState() ? chain.state().lastBlockHeight : 0;
    const lowest = indexer === 'psql' ? firstWithResults(chain, tip) : chain.range().base;
    if (lowest === 0 || lowest > tip) throw new Error(`the chain store at ${path} has no executed block`);
    const heights = { from: asked.from ?? lowest, to: Math.min(asked.to ?? tip, tip) };
    if (heights.from < lowest || heights.from > tip) {
      throw new Error(`the start height ${heights.from} is not available: the node has ${lowest} to ${tip}`);
    }
    if (heights.to < heights.from) {
      throw new Error(`the end height ${heights.to} is below the start height ${heights.from}`);
    }
    await (indexer === 'psql' ? refill(config, chain, heights) : rebuild(config, chain, asked.from ?? 0, heights.to));
    return heights;
  } finally {
    await chain.close();
  }
}
