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
import type { Emit } from './protocol.ts';

/** How many blocks past the next may be verified while earlier ones execute. */
const VERIFY_AHEAD = 32;

export interface Fetched {
  peer: PeerId;
  header: Header;
  lastCommit: Commit;
  extCommit?: ExtendedCommit;
  bytes: Buffer;
  /** The size of the message that brought it. */
  weight: number;
  proof?: Proof;
}

/** A commit for a block's height, and how it fared under the validators with this hash. */
interface Proof {
  peer: PeerId;
  commit: ExtendedCommit;
  validatorsHash: Buffer;
  outcome?: Verdict;
}

export type Verdict =
  | ({ kind: 'decided'; peer: PeerId; seenCommit: ExtendedCommit } & BlockBytes)
  | { kind: 'faulty'; peer: PeerId; reason: string };

/**
 * The blocks that are fetched and not yet executed, and the proof that each was decided.
 *
 * A later block's validators are not known yet, so its commit is verified under those that its header names. That
 * outcome counts, for or against anybody, only once the state shows them to be the true ones. The commit is judged
 * before the block is compared with it, so the blame for a mismatch falls on the one peer that lied.
 */
export class Backlog {
  bytes = 0;
  private readonly blocks = new Map<number, Fetched>();
  private readonly verifying = new Map<number, [Fetched, Proof]>();
  private lastTicket = 0;

  constructor(private readonly emit: Emit) {}

  has(height: number): boolean {
    return this.blocks.has(height);
  }

  add(block: Fetched): void {
    if (this.has(block.header.height)) return;
    this.blocks.set(block.header.height, block);
    this.bytes += block.weight;
  }

  discard(unwanted: (block: Fetched) => boolean): void {
    for (const [height, block] of this.blocks) {
      if (!unwanted(block)) continue;
      this.blocks.delete(height);
      this.bytes -= block.weight;
    }
  }

  /** Forgets all that came from a peer, commits included. */
  discardFrom(peer: PeerId): void {
    this.discard((block) => block.peer === peer);
    for (const block of this.blocks.values()) if (block.proof?.peer === peer) block.proof = undefined;
  }

  /** Gives up the highest blocks above `keptHeight` until the rest fit. */
  trim(maxBytes: number, keptHeight: number): void {
    while (this.bytes > maxBytes) {
      const highest = Math.max(...this.blocks.keys());
      if (highest <= keptHeight) return;
      this.discard(({ header }) => header.height === highest);
    }
  }

  /** Starts to verify each commit that is here and whose validators are known or likely. */
  verifyAhead(state: ChainState): void {
    const next = nextHeight(state);
    const likelyHash = hashValidators(state.nextValidators);
    for (let height = next; height <= next + VERIFY_AHEAD && this.verifying.size <= VERIFY_AHEAD; height++) {
      const block = this.blocks.get(height);
      if (!block || (height > next + 1 && !block.header.validatorsHash.equals(likelyHash))) continue;
      const set = height === next ? state.validators : state.nextValidators;
      if (!block.proof?.validatorsHash.equals(hashValidators(set))) this.verify(state.chainId, set, block);
    }
  }

  verified(ticket: number, valid: boolean): void {
    const [block, proof] = this.verifying.get(ticket) ?? [];
    this.verifying.delete(ticket);
    if (!block || !proof) return;
    const { height } = block.header;
    const { blockId } = proof.commit;
    const bytes = valid ? bytesWithId(block, blockId) : undefined;
    if (bytes) proof.outcome = { kind: 'decided', peer: block.peer, seenCommit: proof.commit, blockId, bytes };
    else if (valid) proof.outcome = faulty(block.peer, `its block ${height} is not the one that was committed`);
    else proof.outcome = faulty(proof.peer, `its commit for height ${height} has a wrong signature`);
  }

  /** What is certain about the state's next block or, with `ahead` at 1, the one after it. */
  verdict(state: ChainState, ahead: 0 | 1 = 0): Verdict | undefined {
    const height = nextHeight(state) + ahead;
    const block = this.blocks.get(height);
    if (!block) return undefined;
    // The parameters are known for the next height only.
    if (ahead === 0 && extensionsEnabled(state.params, height) !== (block.extCommit !== undefined)) {
      return faulty(
        block.peer,
        `its block ${height} ${block.extCommit ? 'has a needless' : 'lacks its'} extended commit`,
      );
    }
    const validatorsHash = hashValidators(ahead === 0 ? state.validators : state.nextValidators);
    return block.proof?.validatorsHash.equals(validatorsHash) ? block.proof.outcome : undefined;
  }

  /** An extended commit proves its own block. Without one, the proof is in the block after it. */
  private verify(chainId: string, set: ValidatorSet, block: Fetched): void {
    const { height } = block.header;
    const witness = block.extCommit ? block : this.blocks.get(height + 1);
    if (!witness) return;
    const commit = block.extCommit ?? withEmptyExtensions(witness.lastCommit);
    const proof: Proof = { peer: witness.peer, commit, validatorsHash: hashValidators(set) };
    block.proof = proof;
    try {
      const checks = commitSignatures(chainId, set, height, commit.blockId, withoutExtensions(commit));
      if (block.extCommit) checks.push(...extensionSignatures(chainId, set, commit));
      this.verifying.set(++this.lastTicket, [block, proof]);
      this.emit({ kind: 'verify', ticket: this.lastTicket, checks });
    } catch (error) {
      if (!isBadData(error)) throw error;
      proof.outcome = faulty(witness.peer, `its commit for height ${height} is invalid: ${error.message}`);
    }
  }
}

const faulty = (peer: PeerId, reason: string): Verdict => ({ kind: 'faulty', peer, reason });

/** The very bytes that the validators signed for, if this block has them. The part-set hash covers every one. */
function bytesWithId({ header, bytes }: Fetched, { hash, partSetHeader }: BlockId): Buffer | undefined {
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
