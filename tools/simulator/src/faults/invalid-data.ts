// What Byzantine validators make up: blocks that are not valid, and accusations that are not true.
import {
  type BlockContents,
  type ChainState,
  duplicateVoteEvidence,
  hashHeader,
  makeBlock,
  type DecodedBlock,
  partSetHeaderOf,
  votesOfCommit,
} from '@encke/chain';
import { Block, type BlockId, BlockIdFlag, CommitSig, type compact, EMPTY, type Evidence } from '@encke/proto';
import type { HashedBlock } from '../node/byzantine-hooks.ts';
import type { MemoryChain } from '../runtime/memory-chain.ts';
import type { Random } from '../scenario/random.ts';
import { FORBIDDEN_TX } from '../scenario/transactions.ts';

export const idOf = ({ hash, bytes }: HashedBlock): BlockId => ({ hash, partSetHeader: partSetHeaderOf(bytes) });

export function madeUpId(random: Random): BlockId {
  return { hash: random.bytes(32), partSetHeader: { total: 1, hash: random.bytes(32) } };
}

/** The block with other contents, and a header that matches them. */
export function rebuild(state: ChainState, block: DecodedBlock, changes: Partial<BlockContents>): DecodedBlock {
  const { data, evidence, lastCommit, header } = block;
  const { proposerAddress } = header;
  return makeBlock(state, { txs: data.txs, evidence: evidence.evidence, lastCommit, proposerAddress, ...changes });
}

/** A validator's true precommit for the last block, beside one that it never signed. */
export function falseEvidence(random: Random, chain: MemoryChain): Evidence | undefined {
  const { lastBlockHeight, lastBlockTime, lastValidators } = chain.state();
  const commit = chain.seenCommit(lastBlockHeight);
  if (!commit) return undefined;
  const signed = random.pick(votesOfCommit(commit).filter((each) => each !== undefined));
  const vote = { ...signed, extension: EMPTY, extensionSignature: EMPTY };
  return duplicateVoteEvidence(vote, { ...vote, blockId: madeUpId(random) }, lastBlockTime, lastValidators);
}

/** A compact block that is well formed, and leads to other bytes than its block's or to unknown transactions. */
export function falseCompactBlock(random: Random, compactBlock: compact.CompactBlock): compact.CompactBlock {
  const field = random.pick(['head', 'txHashes', 'tail'] as const);
  const changed = Buffer.from(compactBlock[field]);
  changed.set(random.bytes(1));
  return { ...compactBlock, [field]: changed };
}

/** Gives a good block one flaw, and names it. */
export function makeInvalid(random: Random, chain: MemoryChain, block: DecodedBlock): HashedBlock & { flaw: string } {
  const state = chain.state();
  const { lastCommit } = block;
  const withSignatures = (change: (sig: CommitSig, index: number) => CommitSig) =>
    lastCommit.signatures.length === 0
      ? undefined
      : rebuild(state, block, { lastCommit: { ...lastCommit, signatures: lastCommit.signatures.map(change) } });
  const withEvidence = (evidence?: Evidence) => evidence && rebuild(state, block, { evidence: [evidence] });
  const flaws: Record<string, () => HashedBlock | undefined> = {
    'a wrong app hash': () => rebuild({ ...state, appHash: random.bytes(32) }, block, {}),
    'a transaction that the app rejects': () => rebuild(state, block, { txs: [FORBIDDEN_TX] }),
    'bytes that are no block': () => ({ hash: random.bytes(32), bytes: random.bytes(100) }),
    'a hash that is not its own': () => ({ hash: random.bytes(32), bytes: block.bytes }),
    'a wrong time': () => {
      const header = { ...block.header, time: block.header.time + 1n };
      return { hash: hashHeader(header), bytes: Block.encode({ ...block, header }) };
    },
    // The last validator has the least power.
    'too few signatures in its last commit': () =>
      withSignatures((sig, index) =>
        index === lastCommit.signatures.length - 1 ? sig : CommitSig.create({ blockIdFlag: BlockIdFlag.absent }),
      ),
    'forged signatures in its last commit': () =>
      withSignatures((sig) => ({ ...sig, signature: random.bytes(sig.signature.length) })),
    'false evidence': () => withEvidence(falseEvidence(random, chain)),
    'evidence that is committed already': () => withEvidence(chain.evidence(state.lastBlockHeight)?.[0]),
  };
  for (;;) {
    const [flaw, make] = random.pick(Object.entries(flaws));
    const spoiled = make();
    if (spoiled) return { hash: spoiled.hash, bytes: spoiled.bytes, flaw };
  }
}
