import type { ChainReader } from '@encke/store';
import type { SinkConnection } from './connection.ts';
import { readRows } from './rows.ts';

/** The limits of one database transaction. */
const STEP_HEIGHTS = 100;
const STEP_BYTES = 4 * 1024 * 1024;

/** Writes some of the blocks from `from` through `to`, and returns the height after the last of them. */
export async function copySome(chain: ChainReader, sink: SinkConnection, from: number, to: number): Promise<number> {
  const blocks = [];
  for (let bytes = 0; from + blocks.length <= to && blocks.length < STEP_HEIGHTS && bytes < STEP_BYTES;) {
    const height: number = from + blocks.length;
    const { blockBytes = 0, resultsBytes = 0 } = chain.sizes(height) ?? {};
    blocks.push(readRows(chain, height));
    bytes += blockBytes + resultsBytes;
  }
  await sink.write(blocks);
  return from + blocks.length;
}
