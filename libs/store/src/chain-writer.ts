import { type ChainState, nextHeight, type DecodedBlock, withEmptyExtensions } from '@encke/chain';
import { crashPoint } from '@encke/crash-points';
import { abci, Block, type BlockId, ConsensusParams, ExtendedCommit, store, ValidatorSet } from '@encke/proto';
import type { Change, Table } from './database.ts';
import { InUse } from './in-use.ts';
import { heightKey } from './keys.ts';
import { pageKey, paginate, putPages } from './pages.ts';
import { StoredChain } from './stored-chain.ts';
import { entryAt, firstHeight, MetadataKey, openChainDatabase, otherWriter, type StoreConfig } from './tables.ts';

/** An unchanged validator set is stored again at this interval, so a reader advances priorities only that far. */
const CHECKPOINT_HEIGHTS = 32;

interface LastStoredBlock {
  height: number;
  isExtended: boolean;
}

const hasExtensions = (commit?: ExtendedCommit) =>
  commit?.signatures.some((sig) => sig.extensionSignature.length > 0) ?? false;

/** Opens the chain store for its one writer. Throws if another process is writing to it. */
export async function openChainWriter(config: StoreConfig): Promise<ChainWriter> {
  const writer = new ChainWriter(openChainDatabase(config));
  try {
    writer.registerAsWriter();
  } catch (error) {
    await writer.close();
    throw error;
  }
  return writer;
}

/** Each write is one transaction, and is on disk when it resolves. */
export class ChainWriter extends StoredChain {
  private isRegistered = false;
  /** The highest block, if this writer has just stored it. */
  private lastStored?: LastStoredBlock;

  /** Records this process as the writer, or throws if a live one is recorded already. */
  registerAsWriter(): void {
    const { database, tables } = this;
    // Any read puts this process into LMDB's list of readers, by which others see that it is alive.
    this.hasState();
    database.transact(() => {
      const writer = otherWriter(database);
      if (writer !== undefined) throw new InUse(`the chain store at ${database.path}`, `process ${writer}`);
      tables.metadata.putSync(MetadataKey.writer, Buffer.from(String(process.pid)));
    });
    this.isRegistered = true;
  }

  override async close(): Promise<void> {
    const { isRegistered } = this;
    this.isRegistered = false;
    try {
      if (isRegistered) await this.database.write([[this.tables.metadata, MetadataKey.writer]]);
    } finally {
      await super.close();
    }
  }

  /** Makes `state` the one from which a store without blocks starts: genesis, or a snapshot's with its commit. */
  async saveFirstState(state: ChainState, seenCommit?: ExtendedCommit): Promise<void> {
    const { tables } = this;
    const { chainId, lastBlockHeight } = this.hasState() ? this.state() : { ...state, lastBlockHeight: 0 };
    if (chainId !== state.chainId) {
      throw new Error(`the chain store at ${this.database.path} is for "${chainId}", not for "${state.chainId}"`);
    }
    // A crash during the first block repeats InitChain, so the genesis state may be saved with that block stored.
    const held = Math.max(lastBlockHeight, state.lastBlockHeight > 0 ? this.range().height : 0);
    if (held > 0)
      throw new Error(`the chain store at ${this.database.path} is not empty: it has reached height ${held}`);
    const next = nextHeight(state);
    await this.database.write([
      ...this.removeRange(tables.validators, 0),
      ...this.removeRange(tables.params, 0),
      ...(state.lastBlockHeight > 0 ? [this.putValidators(state.lastBlockHeight, state.lastValidators)] : []),
      ...(seenCommit ? [this.putSeenCommit(seenCommit)] : []),
      this.putValidators(next, state.validators),
      this.putValidators(next + 1, state.nextValidators),
      [tables.params, heightKey(next), ConsensusParams.encode(state.params)],
      this.putState(state),
    ]);
  }

  /** Stores the block that follows the last one. */
  saveBlock(block: DecodedBlock, blockId: BlockId, seenCommit: ExtendedCommit): Promise<void> {
    const { header, data } = block;
    return this.append(block, blockId, seenCommit, (pages) =>
      putPages(this.tables.pendingPages, header.height, pages, data.txs),
    );
  }

  /** Stores the results of a stored block and, if it is known yet, the state after it. */
  async saveResults(block: Block, response: abci.ResponseFinalizeBlock, state?: ChainState): Promise<void> {
    await this.database.write(this.putResults(block, paginate(block.data.txs), response, state));
  }

  /** Does what `saveBlock` and `saveResults` do, in one transaction. */
  saveExecuted(
    block: DecodedBlock,
    blockId: BlockId,
    seenCommit: ExtendedCommit,
    response: abci.ResponseFinalizeBlock,
    state?: ChainState,
  ): Promise<void> {
    return this.append(block, blockId, seenCommit, (pages) => this.putResults(block, pages, response, state));
  }

  /** Completes stored results with the state after them, for an app that tells its hash only at Commit. */
  async saveState(state: ChainState): Promise<void> {
    const height = state.lastBlockHeight;
    const bytes = entryAt(this.tables.blockResults, height);
    if (!bytes) throw new Error(`the state after block ${height} can't be stored before its results`);
    const record = store.ResultsRecord.decode(bytes);
    const response = { ...abci.ResponseFinalizeBlock.decode(record.response), appHash: state.appHash };
    await this.database.write([
      this.putBlockResults(height, response, record.resultsBytes - record.response.length),
      ...this.putNextState(state, response),
    ]);
  }

  /** Removes the blocks below `height` with their results and extended commits. What verifies evidence stays. */
  async pruneBlocks(height: number): Promise<void> {
    const { base } = this.range();
    if (base === 0 || height <= base) return;
    this.ensureExecuted(height);
    const changes: Change[] = [[this.tables.metadata, MetadataKey.base, heightKey(height)]];
    for (let at = base; at < height; at++) changes.push(...this.removeContents(at));
    // LMDB writes on another thread, so this kill lands somewhere in the transaction.
    TEST: setImmediate(() => crashPoint('pruning blocks'));
    await this.database.write([...changes, ...this.removeRange(this.tables.seenCommits, 0, height)]);
    TEST: crashPoint('blocks pruned');
  }

  /** The lowest height that has a header, or 0. */
  headerBase(): number {
    return firstHeight(this.tables.blockMetas) ?? 0;
  }

  /** Removes the headers, commits, validators and parameters below `height`, which is at most the base. */
  async pruneHeaders(height: number): Promise<void> {
    const { tables } = this;
    const [validators, params] = [this.validators(height), this.params(height)];
    if (height > this.range().base || !validators || !params) throw new Error(`can't prune headers up to ${height}`);
    const pruned = [tables.blockMetas, tables.commitsAndEvidence, tables.validators, tables.params];
    await this.database.write([
      ...pruned.flatMap((table) => this.removeRange(table, 0, height)),
      this.putValidators(height, validators),
      [tables.params, heightKey(height), ConsensusParams.encode(params)],
    ]);
    TEST: crashPoint('headers pruned');
  }

  /** The lowest height that has results, or 0. */
  resultsBase(): number {
    return firstHeight(this.tables.blockResults) ?? 0;
  }

  /** Removes the results below `height`. */
  async discardResults(height: number): Promise<void> {
    this.ensureExecuted(height);
    const changes = this.removeRange(this.tables.blockResults, 0, height);
    for (let at = this.resultsBase() || height; at < height; at++) {
      const txs = this.txs(at)?.txs ?? [];
      changes.push(...putPages(this.tables.pages, at, paginate(txs), txs));
    }
    await this.database.write(changes);
  }

  /**
   * Goes back to the state before the highest block, if that block was executed. The block stays, to be executed
   * again, unless `removeBlock` is set. Returns the state that the store then holds.
   */
  async rollBack(removeBlock: boolean): Promise<ChainState> {
    const { tables } = this;
    this.lastStored = undefined;
    const current = this.state();
    const { base, height } = this.range();
    if (height === 0) throw new Error(`the chain store at ${this.database.path} has no block to roll back`);
    const state = current.lastBlockHeight === height ? this.stateBefore(height, current) : current;
    const changes = [
      this.putState(state),
      ...this.removeRange(tables.validators, height + 2),
      ...this.removeRange(tables.params, height + 1),
    ];
    if (removeBlock) {
      const key = heightKey(height);
      const [seen, commit] = [entryAt(tables.seenCommits, height - 1), this.commit(height - 1)];
      if (base === height && !seen && commit) {
        throw new Error(`can't remove block ${height}: the block before it is pruned`);
      }
      changes.push(...this.removeContents(height), [tables.blockMetas, key], [tables.commitsAndEvidence, key]);
      changes.push([tables.seenCommits, key]);
      if (!seen && commit) changes.push(this.putSeenCommit(withEmptyExtensions(commit)));
      if (base === height) changes.push([tables.metadata, MetadataKey.base]);
    }
    await this.database.write(changes);
    return state;
  }

  private async append(
    block: DecodedBlock,
    blockId: BlockId,
    seenCommit: ExtendedCommit,
    putContents: (pages: store.PageStart[]) => Change[],
  ): Promise<void> {
    const { tables } = this;
    const { header, data, evidence, lastCommit, bytes } = block;
    const { height: lastHeight, isExtended } = this.lastStored ?? this.readLastStored();
    this.lastStored = undefined;
    if (lastHeight > 0 && header.height !== lastHeight + 1)
      throw new Error(`block ${header.height} can't be stored after ${lastHeight}`);
    const key = heightKey(header.height);
    const pages = paginate(data.txs);
    const meta = { blockId, blockSize: bytes.length, header, numTxs: data.txs.length };
    const changes: Change[] = [
      [tables.blockMetas, key, store.MetaRecord.encode({ meta, pages })],
      [tables.commitsAndEvidence, key, store.CommitAndEvidence.encode({ evidence, lastCommit })],
      [tables.heightsByHash, blockId.hash, key],
      this.putSeenCommit(seenCommit),
      ...putContents(pages),
    ];
    // The block's id covers its exact bytes, so peers must get those back even if Encke would encode it otherwise.
    if (!Block.encode(block).equals(bytes)) changes.push([tables.rawBlocks, key, bytes]);
    if (lastHeight === 0) changes.push([tables.metadata, MetadataKey.base, key]);
    else if (!isExtended) changes.push([tables.seenCommits, heightKey(lastHeight)]);
    await this.database.write(changes);
    this.lastStored = { height: header.height, isExtended: hasExtensions(seenCommit) };
  }

  private putResults(
    block: Block,
    pages: store.PageStart[],
    response: abci.ResponseFinalizeBlock,
    state?: ChainState,
  ): Change[] {
    const { height } = block.header;
    const results = response.txResults.map(abci.ExecTxResult.encode);
    const txResultsBytes = results.reduce((sum, { length }) => sum + length, 0);
    return [
      ...putPages(this.tables.pages, height, pages, block.data.txs, results),
      this.putBlockResults(height, response, txResultsBytes),
      ...(state ? this.putNextState(state, response) : []),
    ];
  }

  private readLastStored(): LastStoredBlock {
    const { height } = this.range();
    return { height, isExtended: hasExtensions(this.seenCommit(height)) };
  }

  /** Rebuilds the state before a block from that block's header and the stored validators and parameters. */
  private stateBefore(height: number, { chainId, initialHeight }: ChainState): ChainState {
    const isFirst = height === initialHeight;
    const header = this.blockMeta(height)?.header;
    const lastBlockTime = isFirst ? header?.time : this.blockMeta(height - 1)?.header.time;
    if (!header || lastBlockTime === undefined) {
      throw new Error(`can't roll back block ${height}: the store lacks the header of block ${height - 1}`);
    }
    const { version, lastBlockId, lastResultsHash, appHash } = header;
    return this.completeState({
      chainId,
      initialHeight,
      appVersion: version.app,
      lastBlockHeight: isFirst ? 0 : height - 1,
      lastBlockId,
      lastBlockTime,
      lastResultsHash,
      appHash,
    });
  }

  /** Recovery needs the last executed block and its results. */
  private ensureExecuted(height: number): void {
    const last = this.state().lastBlockHeight;
    if (height > last) throw new Error(`can't prune up to height ${height}: the last executed block is ${last}`);
  }

  private putNextState(state: ChainState, response: abci.ResponseFinalizeBlock): Change[] {
    const next = nextHeight(state);
    const changes = [this.putState(state)];
    if (response.validatorUpdates.length > 0 || (next + 1) % CHECKPOINT_HEIGHTS === 0) {
      changes.push(this.putValidators(next + 1, state.nextValidators));
    }
    if (response.consensusParamUpdates) {
      // Some apps return their parameters with every block.
      const [before, after] = [this.params(state.lastBlockHeight), ConsensusParams.encode(state.params)];
      if (!before || !ConsensusParams.encode(before).equals(after))
        changes.push([this.tables.params, heightKey(next), after]);
    }
    return changes;
  }

  private putState(state: ChainState): Change {
    return [this.tables.metadata, MetadataKey.state, store.State.encode(state)];
  }

  private putValidators(height: number, set: ValidatorSet): Change {
    return [this.tables.validators, heightKey(height), ValidatorSet.encode(set)];
  }

  private putSeenCommit(commit: ExtendedCommit): Change {
    return [this.tables.seenCommits, heightKey(commit.height), ExtendedCommit.encode(commit)];
  }

  private putBlockResults(height: number, whole: abci.ResponseFinalizeBlock, txResultsBytes: number): Change {
    const response = abci.ResponseFinalizeBlock.encode({ ...whole, txResults: [] });
    const record = { response, resultsBytes: response.length + txResultsBytes };
    return [this.tables.blockResults, heightKey(height), store.ResultsRecord.encode(record)];
  }

  private removeContents(height: number): Change[] {
    const { tables } = this;
    const record = this.metaRecord(height);
    if (!record) throw new Error(`the chain store at ${this.database.path} is damaged: it lacks block ${height}`);
    return [
      ...record.pages.map((start): Change => [tables.pages, pageKey(height, start)]),
      [tables.heightsByHash, record.meta.blockId.hash],
      [tables.rawBlocks, heightKey(height)],
      [tables.blockResults, heightKey(height)],
    ];
  }

  private removeRange(table: Table, from: number, below = Number.MAX_SAFE_INTEGER): Change[] {
    return Array.from(table.getKeys({ start: heightKey(from), end: heightKey(below) }), (key) => [table, key]);
  }
}
