import {
  type ChainState,
  DEFAULT_PARAMS,
  mergeParams,
  nextHeight,
  NO_VALIDATORS,
  type Params,
  rotateProposer,
  withEmptyExtensions,
} from '@encke/chain';
import { HASH_BYTES } from '@encke/crypto';
import {
  abci,
  Block,
  type BlockMeta,
  type Commit,
  ConsensusParams,
  type Evidence,
  ExtendedCommit,
  store,
  ValidatorSet,
} from '@encke/proto';
import type { ChainReader, TxPage } from './chain-reader.ts';
import type { Database } from './database.ts';
import { heightOfKey } from './keys.ts';
import { readPage } from './pages.ts';
import {
  type ChainTables,
  entryAt,
  entryUpTo,
  lastHeight,
  MetadataKey,
  openChainDatabase,
  openTables,
  type StoreConfig,
} from './tables.ts';

export function openChain(config: StoreConfig): ChainReader {
  return new StoredChain(openChainDatabase(config));
}

/** Each method reads from one snapshot, because lmdb moves a thread's snapshot only between turns of its event loop. */
export class StoredChain implements ChainReader {
  protected readonly tables: ChainTables;
  private lastState?: { bytes: Buffer; state: ChainState };

  constructor(protected readonly database: Database) {
    // Outside a transaction, each table would take the write lock by itself, and each new one a sync.
    this.tables = database.transact(() => openTables(database));
  }

  refresh(): void {
    this.database.refresh();
  }

  range(): { base: number; height: number } {
    const base = this.base();
    return { base, height: base && (lastHeight(this.tables.blockMetas) ?? 0) };
  }

  hasState(): boolean {
    return this.tables.metadata.doesExist(MetadataKey.state);
  }

  state(): ChainState {
    const bytes = this.tables.metadata.get(MetadataKey.state);
    if (!bytes) throw new Error(`the chain store at ${this.database.path} is empty: the node has never started`);
    if (this.lastState?.bytes.equals(bytes)) return this.lastState.state;
    const state = this.completeState(store.State.decode(bytes));
    // The genesis state is not cached: a repeated InitChain can change its validators and leave these bytes alone.
    if (state.lastBlockHeight > 0) this.lastState = { bytes, state };
    return state;
  }

  blockMeta(height: number): BlockMeta | undefined {
    return this.metaRecord(height)?.meta;
  }

  blockBytes(height: number): Buffer | undefined {
    const raw = entryAt(this.tables.rawBlocks, height);
    if (raw) return raw;
    const block = this.block(height);
    return block && Block.encode(block);
  }

  block(height: number): Block | undefined {
    const [record, rest] = [this.unprunedMetaRecord(height), this.commitAndEvidence(height)];
    if (!record || !rest) return undefined;
    return { header: record.meta.header, data: { txs: this.allPages(height, record).txs }, ...rest };
  }

  heightOf(blockHash: Buffer): number | undefined {
    const key = blockHash.length === HASH_BYTES ? this.tables.heightsByHash.get(blockHash) : undefined;
    return key && heightOfKey(key);
  }

  evidence(height: number): Evidence[] | undefined {
    return this.commitAndEvidence(height)?.evidence.evidence;
  }

  commit(height: number): Commit | undefined {
    const commit = this.commitAndEvidence(height + 1)?.lastCommit;
    return commit?.signatures.length ? commit : undefined;
  }

  seenCommit(height: number): ExtendedCommit | undefined {
    const bytes = entryAt(this.tables.seenCommits, height);
    if (bytes) return ExtendedCommit.decode(bytes);
    const commit = height >= this.base() ? this.commit(height) : undefined;
    return commit && withEmptyExtensions(commit);
  }

  validators(height: number): ValidatorSet | undefined {
    const entry = height <= this.nextHeight() + 1 ? entryUpTo(this.tables.validators, height) : undefined;
    if (!entry) return undefined;
    let set = ValidatorSet.decode(entry.value);
    // One height at a time, as the chain did: priorities are rescaled at each call, so one long step can differ.
    for (let at = entry.height; at < height; at++) set = rotateProposer(set);
    return set;
  }

  params(height: number): Params | undefined {
    const entry = height <= this.nextHeight() ? entryUpTo(this.tables.params, height) : undefined;
    return entry && mergeParams(DEFAULT_PARAMS, ConsensusParams.decode(entry.value));
  }

  results(height: number): abci.ResponseFinalizeBlock | undefined {
    const response = this.blockResults(height);
    const results = response && this.txs(height)?.results;
    return results && { ...response, txResults: results.map(abci.ExecTxResult.decode) };
  }

  blockResults(height: number): abci.ResponseFinalizeBlock | undefined {
    const record = this.resultsRecord(height);
    return record && abci.ResponseFinalizeBlock.decode(record.response);
  }

  txPage(height: number, index: number): TxPage | undefined {
    const start = this.unprunedMetaRecord(height)?.pages.findLast(({ txIndex }) => txIndex <= index);
    if (!start) return undefined;
    const { txs, results } = readPage(this.tables, height, start);
    return index - start.txIndex < txs.length ? { firstIndex: start.txIndex, txs, results } : undefined;
  }

  txs(height: number): { txs: Buffer[]; results?: Buffer[] } | undefined {
    const record = this.unprunedMetaRecord(height);
    if (!record) return undefined;
    const { txs, results } = this.allPages(height, record);
    return { txs, results: this.resultsRecord(height) && results };
  }

  sizes(height: number): { txCount: number; blockBytes: number; resultsBytes: number } | undefined {
    const meta = this.unprunedMetaRecord(height)?.meta;
    const resultsBytes = this.resultsRecord(height)?.resultsBytes ?? 0;
    return meta && { txCount: meta.numTxs, blockBytes: meta.blockSize, resultsBytes };
  }

  close(): Promise<void> {
    return this.database.close();
  }

  protected metaRecord(height: number): store.MetaRecord | undefined {
    const bytes = entryAt(this.tables.blockMetas, height);
    return bytes && store.MetaRecord.decode(bytes);
  }

  protected completeState(record: store.State): ChainState {
    const next = nextHeight(record);
    const lastValidators = record.lastBlockHeight === 0 ? NO_VALIDATORS : this.validators(record.lastBlockHeight);
    const [validators, nextValidators, params] = [this.validators(next), this.validators(next + 1), this.params(next)];
    if (!lastValidators || !validators || !nextValidators || !params) {
      throw new Error(`the chain store at ${this.database.path} lacks the validators or parameters of height ${next}`);
    }
    return { ...record, lastValidators, validators, nextValidators, params };
  }

  private base(): number {
    const key = this.tables.metadata.get(MetadataKey.base);
    return key ? heightOfKey(key) : 0;
  }

  private nextHeight(): number {
    const bytes = this.tables.metadata.get(MetadataKey.state);
    return bytes ? nextHeight(store.State.decode(bytes)) : 0;
  }

  private unprunedMetaRecord(height: number): store.MetaRecord | undefined {
    return height >= this.base() ? this.metaRecord(height) : undefined;
  }

  private commitAndEvidence(height: number): store.CommitAndEvidence | undefined {
    const bytes = entryAt(this.tables.commitsAndEvidence, height);
    return bytes && store.CommitAndEvidence.decode(bytes);
  }

  private resultsRecord(height: number): store.ResultsRecord | undefined {
    const bytes = entryAt(this.tables.blockResults, height);
    return bytes && store.ResultsRecord.decode(bytes);
  }

  private allPages(height: number, record: store.MetaRecord): store.Page {
    const all: store.Page = { txs: [], results: [] };
    for (const start of record.pages) {
      const { txs, results } = readPage(this.tables, height, start);
      all.txs.push(...txs);
      all.results.push(...results);
    }
    return all;
  }
}
