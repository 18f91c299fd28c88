import type { StoredEvent } from '@encke/messages';
import type { abci, Block, BlockMeta } from '@encke/proto';
import { estimateMemory } from './budget.ts';
import type { CommittedChain } from './committed-chain.ts';
import { SharedEvent } from './shared-event.ts';

/** One block's events. Nothing is decoded before somebody wants a kind of event that needs it. */
export class BlockEvents {
  /** An estimate of the memory held once every event is made. */
  readonly memoryBytes: number;
  private readonly meta: BlockMeta;
  private knownBlock?: Block;
  private knownResults?: abci.ResponseFinalizeBlock;
  private readonly byName = new Map<StoredEvent['name'], SharedEvent[]>();

  constructor(
    private readonly chain: CommittedChain,
    private readonly height: number,
  ) {
    this.meta = chain.meta(height);
    const storedBytes = this.meta.blockSize + (chain.store.sizes(height)?.resultsBytes ?? 0);
    this.memoryBytes = estimateMemory(storedBytes, this.meta.numTxs);
  }

  named(name: StoredEvent['name']): SharedEvent[] {
    const events = this.byName.get(name) ?? this.read(name).map((event) => new SharedEvent(event));
    this.byName.set(name, events);
    return events;
  }

  private get block(): Block {
    return (this.knownBlock ??= this.chain.block(this.height));
  }

  private get results(): abci.ResponseFinalizeBlock {
    return (this.knownResults ??= this.chain.results(this.height));
  }

  private read(name: StoredEvent['name']): StoredEvent[] {
    const { chain, height, meta } = this;
    switch (name) {
      case 'NewBlock':
        return [{ name, height, block: this.block, blockId: meta.blockId, results: this.results }];
      case 'NewBlockHeader':
        return [{ name, height, header: meta.header }];
      case 'NewBlockEvents':
        return [{ name, height, events: chain.blockResults(height).events, numTxs: meta.numTxs }];
      case 'NewEvidence':
        return (chain.store.evidence(height) ?? chain.unavailable(height)).map((evidence) => ({
          name,
          height,
          evidence,
        }));
      case 'Tx':
        if (meta.numTxs === 0) return [];
        return this.results.txResults.map((result, index) => {
          return { name, height, index, tx: this.block.data.txs[index]!, result };
        });
      case 'ValidatorSetUpdates': {
        const updates = chain.blockResults(height).validatorUpdates;
        return updates.length > 0 ? [{ name, height, updates }] : [];
      }
    }
  }
}
