import { genesisState } from '@encke/chain';
import type { TestChain } from '@encke/chain/testing';
import { openChainWriter } from './chain-writer.ts';
import type { StoreConfig } from './tables.ts';

/** Stores the chain's genesis state and those of its blocks that are not stored yet, each with its results. */
export async function storeTestChain(config: StoreConfig, chain: TestChain): Promise<void> {
  const writer = await openChainWriter(config);
  try {
    if (!writer.hasState()) await writer.saveFirstState(chain.blocks[0]?.before ?? genesisState(chain.genesis));
    for (const { block, blockId, seenCommit, response, after } of chain.blocks) {
      if (block.header.height <= writer.range().height) continue;
      await writer.saveBlock(block, blockId, seenCommit);
      await writer.saveResults(block, response, after);
    }
  } finally {
    await writer.close();
  }
}
