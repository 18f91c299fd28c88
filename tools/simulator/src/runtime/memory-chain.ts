import { type ChainState, nextHeight, type DecodedBlock, type Params, withEmptyExtensions } from '@encke/chain';
import type { abci, BlockId, BlockMeta, Commit, Evidence, ExtendedCommit, ValidatorSet } from '@encke/proto';

interface MemoryBlock {
  block: DecodedBlock;
  meta: BlockMeta;
  seenCommit: ExtendedCommit;
  results?: abci.ResponseFinalizeBlock;
}

/** What a node's chain store holds on disk. It answers as `ChainReader` does, and is never pruned. */
export class MemoryChain {
  private readonly blocks = new Map<number, MemoryBlock>();
  private readonly validatorSets = new Map<number, ValidatorSet>();
  private readonly paramSets = new Map<number, Params>();
  private latest?: ChainState;
  private span = { base: 0, height: 0 };

  putBlock(block: DecodedBlock, blockId: BlockId, seenCommit: ExtendedCommit): void {
    const { header, bytes, data } = block;
    const { base, height } = this.span;
    if (height > 0 && header.height !== height + 1)
      throw new Error(`block ${header.height} can't be stored after ${height}`);
    const meta = { blockId, blockSize: bytes.length, header, numTxs: data.txs.length };
    this.blocks.set(header.height, { block, meta, seenCommit });
    this.span = { base: base || header.height, height: header.height };
  }

  putResults(height: number, results: abci.ResponseFinalizeBlock): void {
    const stored = this.blocks.get(height);
    if (!stored) throw new Error(`the results of block ${height} can't be stored before it`);
    stored.results = results;
  }

  putState(state: ChainState): void {
    const next = nextHeight(state);
    this.latest = state;
    this.validatorSets.set(next, state.validators).set(next + 1, state.nextValidators);
    this.paramSets.set(next, state.params);
  }

  readonly refresh = (): void => undefined;
  readonly close = (): Promise<void> => Promise.resolve();
  readonly range = (): { base: number; height: number } => this.span;
  readonly hasState = (): boolean => this.latest !== undefined;
  readonly block = (height: number): DecodedBlock | undefined => this.blocks.get(height)?.block;
  readonly blockMeta = (height: number): BlockMeta | undefined => this.blocks.get(height)?.meta;
  readonly blockBytes = (height: number): Buffer | undefined => this.block(height)?.bytes;
  readonly evidence = (height: number): Evidence[] | undefined => this.block(height)?.evidence.evidence;
  readonly results = (height: number): abci.ResponseFinalizeBlock | undefined => this.blocks.get(height)?.results;
  readonly validators = (height: number): ValidatorSet | undefined => this.validatorSets.get(height);
  readonly params = (height: number): Params | undefined => this.paramSets.get(height);

  readonly state = (): ChainState => {
    if (!this.latest) throw new Error('the chain store is empty');
    return this.latest;
  };

  readonly commit = (height: number): Commit | undefined => {
    const commit = this.block(height + 1)?.lastCommit;
    return commit?.signatures.length ? commit : undefined;
  };

  readonly seenCommit = (height: number): ExtendedCommit | undefined => {
    const [seen, later] = [this.blocks.get(height)?.seenCommit, this.commit(height)];
    const isExtended = seen?.signatures.some(({ extensionSignature }) => extensionSignature.length > 0);
    return later && !isExtended ? withEmptyExtensions(later) : seen;
  };
}
