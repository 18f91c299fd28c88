import {
  type ChainState,
  commitSignatures,
  extensionsEnabled,
  extensionSignatures,
  hashHeader,
  hashValidators,
  isBadData,
  nextHeight,
  PART_BYTES,
  partSetHeaderOf,
  sameParts,
  withEmptyExtensions,
  withoutExtensions,
} from '@encke/chain';
import type { BlockBytes, PeerId } from '@encke/messages';
import { Block, type BlockId, type Commit, type ExtendedCommit, type Header, type ValidatorSet } from '@encke/proto';
import type { BlocksyncEmit } from './protocol.ts';

/** How many blocks past the next may be verified while earlier ones execute. */
const VERIFY_AHEAD = 32;

export interface FetchedBlock {
  peer: PeerId;
  header: Header;
  lastCommit: Commit;
  extCommit?: ExtendedCommit;
  bytes: Buffer;
  messageBytes: number;
  check?: CommitCheck;
}

/** The commit that `peer` sent for a block, and the outcome of verifying it against the validators with this hash. */
interface CommitCheck {
  peer: PeerId;
  commit: ExtendedCommit;
  validatorsHash: Buffer;
  outcome?: SyncedBlockVerdict;
}

export type SyncedBlockVerdict =
  | ({ kind: 'decided'; peer: PeerId; seenCommit: ExtendedCommit } & BlockBytes)
  | { kind: 'faulty'; peer: PeerId; reason: string };

/**
 * The blocks that are fetched and not yet executed, each with the check of its commit.
 *
 * A later block's validators are not known yet, so its commit is verified early against the set that its header names.
 * The outcome counts only once the state confirms that set. The commit is verified before the block is compared with
 * it, so that a mismatch is blamed on the peer that lied.
 */
export class BlockPool {
  bytes = 0;
  private readonly blocks = new Map<number, FetchedBlock>();
  private readonly verifying = new Map<number, [FetchedBlock, CommitCheck]>();
  private lastTicket = 0;

  constructor(private readonly emit: BlocksyncEmit) {}

  has(height: number): boolean {
    return this.blocks.has(height);
  }

  add(block: FetchedBlock): void {
    if (this.has(block.header.height)) return;
    this.blocks.set(block.header.height, block);
    this.bytes += block.messageBytes;
  }

  discard(unwanted: (block: FetchedBlock) => boolean): void {
    for (const [height, block] of this.blocks) {
      if (!unwanted(block)) continue;
      this.blocks.delete(height);
      this.bytes -= block.messageBytes;
    }
  }

  /** Forgets all that came from a peer, commits included. */
  discardFrom(peer: PeerId): void {
    this.discard((block) => block.peer === peer);
    for (const block of this.blocks.values()) if (block.check?.peer === peer) block.check = undefined;
  }

  /** Discards the highest blocks above `keptHeight` until the rest fit. */
  trim(maxBytes: number, keptHeight: number): void {
    while (this.bytes > maxBytes) {
      const highest = Math.max(...this.blocks.keys());
      if (highest <= keptHeight) return;
      this.discard(({ header }) => header.height === highest);
    }
  }

  /** Starts to verify the commit of each block whose validators are the current or the next set. */
  verifyAhead(state: ChainState): void {
    const next = nextHeight(state);
    const nextValidatorsHash = hashValidators(state.nextValidators);
    for (let height = next; height <= next + VERIFY_AHEAD && this.verifying.size <= VERIFY_AHEAD; height++) {
      const block = this.blocks.get(height);
      if (!block || (height > next + 1 && !block.header.validatorsHash.equals(nextValidatorsHash))) continue;
      const set = height === next ? state.validators : state.nextValidators;
      if (!block.check?.validatorsHash.equals(hashValidators(set))) this.verify(state.chainId, set, block);
    }
  }

  verified(ticket: number, valid: boolean): void {
    const [block, check] = this.verifying.get(ticket) ?? [];
    this.verifying.delete(ticket);
    if (!block || !check) return;
    const { height } = block.header;
    const { blockId } = check.commit;
    const bytes = valid ? bytesWithId(block, blockId) : undefined;
    if (bytes) check.outcome = { kind: 'decided', peer: block.peer, seenCommit: check.commit, blockId, bytes };
    else if (valid) check.outcome = faulty(block.peer, `its block ${height} is not the one that was committed`);
    else check.outcome = faulty(check.peer, `its commit for height ${height} has a wrong signature`);
  }

  /** The verdict, if there is one yet, on the state's next block or, with `ahead` at 1, on the one after it. */
  verdict(state: ChainState, ahead: 0 | 1 = 0): SyncedBlockVerdict | undefined {
    const height = nextHeight(state) + ahead;
    const block = this.blocks.get(height);
    if (!block) return undefined;
    // The parameters are known for the next height only.
    if (ahead === 0 && extensionsEnabled(state.params, height) !== (block.extCommit !== undefined)) {
      const problem = block.extCommit ? 'has a needless' : 'lacks its';
      return faulty(block.peer, `its block ${height} ${problem} extended commit`);
    }
    const validatorsHash = hashValidators(ahead === 0 ? state.validators : state.nextValidators);
    return block.check?.validatorsHash.equals(validatorsHash) ? block.check.outcome : undefined;
  }

  /** An extended commit comes with its own block. Otherwise the next block's last commit is used. */
  private verify(chainId: string, set: ValidatorSet, block: FetchedBlock): void {
    const { height } = block.header;
    const carrier = block.extCommit ? block : this.blocks.get(height + 1);
    if (!carrier) return;
    const commit = block.extCommit ?? withEmptyExtensions(carrier.lastCommit);
    const check: CommitCheck = { peer: carrier.peer, commit, validatorsHash: hashValidators(set) };
    block.check = check;
    try {
      const checks = commitSignatures(chainId, set, height, commit.blockId, withoutExtensions(commit));
      if (block.extCommit) checks.push(...extensionSignatures(chainId, set, commit));
      this.verifying.set(++this.lastTicket, [block, check]);
      this.emit({ kind: 'verify', ticket: this.lastTicket, checks });
    } catch (error) {
      if (!isBadData(error)) throw error;
      check.outcome = faulty(carrier.peer, `its commit for height ${height} is invalid: ${error.message}`);
    }
  }
}

const faulty = (peer: PeerId, reason: string): SyncedBlockVerdict => ({ kind: 'faulty', peer, reason });

/** The block's encoding that has this id, if there is one. The part-set hash covers every byte. */
function bytesWithId({ header, bytes }: FetchedBlock, { hash, partSetHeader }: BlockId): Buffer | undefined {
  if (!hashHeader(header).equals(hash)) return undefined;
  const isSigned = (block: Buffer) => sameParts(partSetHeaderOf(block, partSetHeader.total), partSetHeader);
  if (isSigned(bytes)) return bytes;
  // A peer may encode the same block in another way, though not in one that is far longer.
  if (bytes.length > 2 * partSetHeader.total * PART_BYTES) return undefined;
  try {
    const canonical = Block.encode(Block.decode(bytes));
    return isSigned(canonical) ? canonical : undefined;
  } catch (error) {
    if (isBadData(error)) return undefined;
    throw error;
  }
}
