import { setImmediate as nextTurn } from 'node:timers/promises';
import { sha256 } from '@encke/crypto';
import type { Searcher } from './searcher.ts';

/** Enough look-ups for V8 to optimize the scan of a page. */
const ROUNDS = 16;
const LOOKUPS_PER_ROUND = 32;

/**
 * Asks made-up questions about a block with transactions, so that a client's first ones don't wait several
 * milliseconds each for the compiler. What goes wrong here is left for a client's question to report.
 */
export async function rehearse(searcher: Searcher, height: number): Promise<void> {
  const inBlock = `tx.height=${height}`;
  try {
    for (let round = 0; round < ROUNDS; round++) {
      for (const query of [`a.b='c'`, `a.b='c' AND ${inBlock}`, `a.b='c' OR ${inBlock}`]) {
        await searcher.searchTxs({ query, order: 'desc', offset: 0, limit: 1 }, height);
      }
      for (let at = 0; at < LOOKUPS_PER_ROUND; at++) await searcher.findTx(sha256(Buffer.of(round, at)), height);
      await nextTurn();
    }
  } catch {
    return;
  }
}
