// Keys, votes and whole chains for tests.
import { addressOf, type PrivateKey, privateKeyFromSeed, publicKeyOf, sha256, sign } from '@encke/crypto';
import {
  abci,
  type BlockId,
  Commit,
  EMPTY,
  type Evidence,
  type ExtendedCommit,
  type PublicKey,
  SignedType,
  Vote,
} from '@encke/proto';
import { type DecodedBlock, makeBlock } from './block.ts';
import { commitOfVotes, withoutExtensions } from './commits.ts';
import { DEFAULT_PARAMS, extensionsEnabled } from './params.ts';
import { partSetHeaderOf } from './parts.ts';
import { type ChainState, type Genesis, genesisState, nextHeight, stateAfter } from './state.ts';
import { parseTime } from './time.ts';
import { proposerOf } from './validators.ts';
import { extensionSignBytes, isExtensible, voteSignBytes } from './votes.ts';

export interface TestKey {
  privateKey: PrivateKey;
  pubKey: PublicKey;
  address: Buffer;
}

const keysByAddress = new Map<string, TestKey>();

/** The key whose seed is the SHA-256 of `validator-<number>`. */
export function testKey(number: number, kind: PublicKey['kind'] = 'ed25519'): TestKey {
  const privateKey = privateKeyFromSeed(kind, sha256(Buffer.from(`validator-${number}`)));
  const pubKey = publicKeyOf(privateKey);
  const key = { privateKey, pubKey, address: addressOf(pubKey) };
  keysByAddress.set(key.address.toString('hex'), key);
  return key;
}

export function testKeyOf(address: Buffer): TestKey {
  const key = keysByAddress.get(address.toString('hex'));
  if (!key) throw new Error(`no test key has the address ${address.toString('hex')}`);
  return key;
}

export function testGenesis(powers = [10, 10, 10, 10], fields: Partial<Genesis> = {}): Genesis {
  return {
    chainId: 'test-chain',
    genesisTime: parseTime('2024-01-01T00:00:00Z'),
    initialHeight: 1,
    params: DEFAULT_PARAMS,
    validators: powers.map((power, number) => ({ pubKey: testKey(number).pubKey, power: BigInt(power) })),
    appHash: EMPTY,
    ...fields,
  };
}

/** A vote for the state's next height by the validator at that index: by default, a nil precommit in round 0. */
export function signedVote(state: ChainState, validatorIndex: number, fields: Partial<Vote> = {}): Vote {
  const { address, privateKey } = testKeyOf(state.validators.validators[validatorIndex]?.address ?? EMPTY);
  const defaults = {
    type: SignedType.precommit,
    height: nextHeight(state),
    // A second after the block voted on. The first has the genesis time, and each other is a second after the last.
    timestamp: state.lastBlockTime + (state.lastBlockHeight === 0 ? 1n : 2n) * 1_000_000_000n,
  };
  const vote = Vote.create({ ...defaults, validatorAddress: address, validatorIndex, ...fields });
  vote.signature = sign(privateKey, voteSignBytes(state.chainId, vote));
  if (isExtensible(vote) && extensionsEnabled(state.params, vote.height)) {
    vote.extensionSignature = sign(privateKey, extensionSignBytes(state.chainId, vote));
  }
  return vote;
}

export interface TestBlock {
  before: ChainState;
  block: DecodedBlock;
  blockId: BlockId;
  seenCommit: ExtendedCommit;
  response: abci.ResponseFinalizeBlock;
  after: ChainState;
}

/** A chain whose blocks come a second apart, each signed by every validator. */
export class TestChain {
  state: ChainState;
  readonly blocks: TestBlock[] = [];

  constructor(readonly genesis = testGenesis()) {
    this.state = genesisState(genesis);
  }

  /** A candidate for the next block. */
  propose(txs: Buffer[] = [], evidence: Evidence[] = []): { block: DecodedBlock; blockId: BlockId } {
    const seen = this.blocks.at(-1)?.seenCommit;
    const lastCommit = seen ? withoutExtensions(seen) : Commit.create();
    const block = makeBlock(this.state, {
      txs,
      evidence,
      lastCommit,
      proposerAddress: proposerOf(this.state.validators).address,
    });
    return { block, blockId: { hash: block.hash, partSetHeader: partSetHeaderOf(block.bytes) } };
  }

  /** Commits a block, to which the app gives `answer`. */
  extend(txs: Buffer[] = [], answer: Partial<abci.ResponseFinalizeBlock> = {}, evidence: Evidence[] = []): TestBlock {
    const before = this.state;
    const { block, blockId } = this.propose(txs, evidence);
    const votes = before.validators.validators.map((_, index) => signedVote(before, index, { blockId }));
    const seenCommit = commitOfVotes(block.header.height, 0, blockId, votes);
    const response = abci.ResponseFinalizeBlock.create({
      txResults: txs.map(() => abci.ExecTxResult.create()),
      ...answer,
    });
    this.state = stateAfter(before, blockId, block.header, response);
    const added = { before, block, blockId, seenCommit, response, after: this.state };
    this.blocks.push(added);
    return added;
  }
}
