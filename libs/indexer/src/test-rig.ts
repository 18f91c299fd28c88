// A stored chain that tests extend and prune by hand, with an indexer beside it.
import type { System } from '@encke/actors';
import { startActors } from '@encke/actors/testing';
import { genesisState } from '@encke/chain';
import { TestChain, testGenesis } from '@encke/chain/testing';
import type { Config } from '@encke/config';
import { sha256 } from '@encke/crypto';
import type { NodeActors, Search } from '@encke/messages';
import { abci } from '@encke/proto';
import { type ChainWriter, openChainWriter } from '@encke/store';
import { indexerActor } from './actor.ts';

export interface TestTx {
  tx: string;
  code?: number;
  events?: abci.Event[];
}

export function event(type: string, attributes: Record<string, string>): abci.Event {
  return { type, attributes: Object.entries(attributes).map(([key, value]) => ({ key, value, index: true })) };
}

const FIRST_PAGE = { order: 'asc', offset: 0, limit: 100 } as const;

export class IndexerRig {
  /** The highest `release` that execution has heard since the indexer started. */
  released = 0;
  private onRelease?: () => void;
  private system?: System<NodeActors>;

  private constructor(
    readonly config: Config,
    readonly chain: TestChain,
    readonly store: ChainWriter,
  ) {}

  static async open(config: Config, genesis = testGenesis([10])): Promise<IndexerRig> {
    const store = await openChainWriter(config);
    await store.saveFirstState(genesisState(genesis));
    return new IndexerRig(config, new TestChain(genesis), store);
  }

  get tip(): number {
    return this.chain.state.lastBlockHeight;
  }

  get indexer(): System<NodeActors>['actors']['indexer'] {
    if (!this.system) throw new Error('the indexer is not running');
    return this.system.actors.indexer;
  }

  async start(): Promise<this> {
    this.released = 0;
    const release = ({ height }: { height: number }) => {
      this.released = height;
      this.onRelease?.();
    };
    this.system = await startActors<NodeActors, Config>({ execution: { release }, indexer: indexerActor }, this.config);
    this.announce();
    return this;
  }

  async stop(): Promise<void> {
    const { system } = this;
    this.system = undefined;
    await system?.stop();
    await system?.ended;
  }

  async close(): Promise<void> {
    await this.stop().finally(() => this.store.close());
  }

  /** Resolves once everything below `height` is released. */
  async releasing(height: number): Promise<void> {
    while (this.released < height) await new Promise<void>((resolve) => (this.onRelease = resolve));
  }

  announce(retainHeight = 0): void {
    this.system?.actors.indexer.tell({ kind: 'committed', height: this.tip, retainHeight });
  }

  async commit(txs: TestTx[] = [], events: abci.Event[] = []): Promise<void> {
    const txResults = txs.map(({ code = 0, events = [] }) => abci.ExecTxResult.create({ code, events }));
    const bytes = txs.map(({ tx }) => Buffer.from(tx));
    const { block, blockId, seenCommit, response, after } = this.chain.extend(bytes, { txResults, events });
    await this.store.saveBlock(block, blockId, seenCommit);
    await this.store.saveResults(block, response, after);
    this.announce();
  }

  find(tx: string) {
    return this.indexer.ask({ kind: 'findTx', hash: sha256(Buffer.from(tx)), through: this.tip });
  }

  searchTxs(query: string, page: Partial<Search> = {}) {
    return this.indexer.ask({ kind: 'searchTxs', through: this.tip, query, ...FIRST_PAGE, ...page });
  }

  searchBlocks(query: string, page: Partial<Search> = {}) {
    return this.indexer.ask({ kind: 'searchBlocks', through: this.tip, query, ...FIRST_PAGE, ...page });
  }

  /** The matching transactions, as text. */
  async matching(query: string): Promise<string[]> {
    return (await this.searchTxs(query)).txs.map(({ tx }) => tx.toString());
  }
}
