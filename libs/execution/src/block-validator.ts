import {
  type ChainState,
  ensureSame,
  evidenceHeight,
  isBadData,
  isExpired,
  decodeBlock,
  type DecodedBlock,
  validateBlock,
} from '@encke/chain';
import type { BlockBytes } from '@encke/messages';
import type { Commit, Evidence } from '@encke/proto';
import type { ExecutionPorts } from './ports.ts';

/** A locked block, the current round's proposal and one more. Others are decoded again if they come back. */
const MAX_CACHED_BLOCKS = 3;

/** `block` is absent if the bytes are no well-formed block with the id's hash. */
export type BlockVerdict = { block: DecodedBlock; problem?: undefined } | { block?: DecodedBlock; problem: string };

interface CachedBlock {
  block: DecodedBlock;
  verified?: Commit;
  isValid?: boolean;
}

/** Validates the blocks that may follow one state. It caches them, so that each is decoded, hashed and validated once. */
export class BlockValidator {
  /** The one used last comes first. */
  private recent: CachedBlock[] = [];

  /** `verified` is a commit of the state's last block whose signatures have been verified already. */
  constructor(
    private readonly ports: Pick<ExecutionPorts, 'verify' | 'evidence' | 'store'>,
    private readonly state: ChainState,
    private readonly verified?: Commit,
  ) {}

  /** Remembers a block that this node has made of verified precommits. */
  addOwn(block: DecodedBlock): void {
    this.remember({ block, verified: block.lastCommit });
  }

  /**
   * `isDecided` skips two kinds of evidence, which this node never votes for but must accept once two thirds have
   * committed it, or it could never get past that block. One predates the snapshot that the node began from, so the
   * node lacks the headers to verify it. The other has expired: CometBFT accepts that if it is still in its own pool.
   */
  async validate({ blockId, bytes }: BlockBytes, isDecided = false): Promise<BlockVerdict> {
    let block: DecodedBlock | undefined;
    try {
      // Look it up by its bytes: blocks with one hash can differ in encoding, and comparing costs less than hashing.
      const known = this.recent.find((each) => each.block.bytes.equals(bytes));
      const cached = known ?? { block: decodeBlock(bytes), verified: this.verified };
      ensureSame("the block's hash", cached.block.hash, blockId.hash);
      block = cached.block;
      this.remember(cached);
      const problem = cached.isValid ? undefined : await this.findProblem(cached, isDecided);
      if (!isDecided) cached.isValid = problem === undefined;
      return problem === undefined ? { block } : { block, problem };
    } catch (error) {
      if (isBadData(error)) return { block, problem: error.message };
      throw error;
    }
  }

  private async findProblem({ block, verified }: CachedBlock, isDecided: boolean): Promise<string | undefined> {
    const checks = validateBlock(this.state, block, verified);
    const isUnverifiable = (each: Evidence) => this.predatesStore(each) || isExpired(this.state, each);
    const evidence = block.evidence.evidence.filter((each) => !(isDecided && isUnverifiable(each)));
    if (checks.length > 0 && !(await this.ports.verify(checks))) return 'a signature in its last commit is wrong';
    return evidence.length > 0 ? (await this.ports.evidence.verify(evidence)).problem : undefined;
  }

  private predatesStore(evidence: Evidence): boolean {
    const height = evidenceHeight(evidence);
    const { initialHeight, lastBlockHeight } = this.state;
    return height >= initialHeight && height <= lastBlockHeight && !this.ports.store.blockMeta(height);
  }

  private remember(cached: CachedBlock): void {
    this.recent = [cached, ...this.recent.filter((each) => each !== cached)].slice(0, MAX_CACHED_BLOCKS);
  }
}
