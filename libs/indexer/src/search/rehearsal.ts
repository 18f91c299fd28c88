import { setImmediate as nextTurn } from 'node:timers/promises';
import { sha256 } from '@encke/crypto';
import type { IndexedTx } from '@encke/messages';
import { abci } from '@encke/proto';
import type { Searcher } from './searcher.ts';

/** V8 has then learnt the types on every path. */
const ROUNDS = 8;

/** A condition that the transaction meets, if it has an attribute that is plain enough. */
function conditionFor({ result }: IndexedTx): string | undefined {
  return abci.ExecTxResult.decode(result)
    .events.flatMap(({ type, attributes }) =>
      attributes.filter(({ index }) => index).map(({ key, value }) => `${type}.${key}='${value}'`),
    )
    .find((condition) => /^[a-z][\w.]{1,64}='\w{1,64}'$/i.test(condition));
}

/**
 * Asks questions about a block with transactions, so that a client's first ones don't wait several milliseconds each
 * for the compiler. What goes wrong here is left for a client's question to report.
 */
export async function rehearse(searcher: Searcher, height: number): Promise<void> {
  const inBlock = `tx.height=${height}`;
  const firstOf = async (query: string) =>
    (await searcher.searchTxs({ query, order: 'desc', offset: 0, limit: 1 }, height)).txs[0];
  try {
    for (let round = 0; round < ROUNDS; round++) {
      const found = await firstOf(`a.b='c' OR ${inBlock}`);
      if (!found) return;
      await firstOf(`a.b='c'`);
      await firstOf(`${conditionFor(found) ?? `a.b='c'`} AND ${inBlock}`);
      await searcher.findTx(sha256(found.tx), height);
      await nextTurn();
    }
  } catch {
    return;
  }
}
