import { Block, BlockIdFlag, Commit, CommitSig, Data, EMPTY } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { hashCommit } from './commits.ts';
import * as chain from './index.ts';
import { signedVote, TestChain, testGenesis } from './testing.ts';

const HASH = Buffer.alloc(32, 7);
const made = new TestChain();
const [first, second] = [made.extend(), made.extend([Buffer.from('a=1')])];
const reopen = (block, header = {}, rest = {}) =>
  chain.decodeBlock(Block.encode({ ...block, header: { ...block.header, ...header }, ...rest }));

describe('decodeBlock', () => {
  test('gives back what makeBlock made', () => {
    expect(chain.decodeBlock(second.block.bytes)).toEqual(second.block);
  });

  test.each([
    [{ version: { block: 10n, app: 0n } }, 'block protocol is 10'],
    [{ chainId: 'é'.repeat(26) }, 'longer than 50 bytes'],
    [{ height: 0 }, 'the height 0'],
    [{ proposerAddress: HASH }, 'address has 32 bytes'],
    [{ lastResultsHash: Buffer.of(1) }, 'lastResultsHash has 1 bytes'],
    [{ lastBlockId: { ...first.blockId, hash: Buffer.of(1) } }, 'block hash has 1 bytes'],
    [{ lastCommitHash: HASH }, 'lastCommitHash is 0707'],
    [{ dataHash: EMPTY }, 'dataHash is empty'],
    [{ evidenceHash: HASH }, 'evidenceHash is 0707'],
  ])('refuses header %#', (header, problem) => {
    expect(() => reopen(second.block, header)).toThrow(problem);
  });

  test('takes an app hash of any size', () => {
    expect(reopen(second.block, { appHash: Buffer.alloc(100) }).header.appHash).toHaveLength(100);
  });

  test('counts a missing commit and stray bytes as bad data', () => {
    const badData = expect.toSatisfy(chain.isBadData);
    expect(() => reopen(first.block, {}, { lastCommit: undefined })).toThrow(badData);
    expect(() => chain.decodeBlock(Buffer.of(0xff))).toThrow(badData);
    expect(chain.isBadData(new TypeError())).toBe(false);
  });

  test('reads a flag of 257 as absent and hashes it so, as CometBFT does', () => {
    const absent = CommitSig.create({ blockIdFlag: BlockIdFlag.absent });
    const { lastCommit, header } = second.block;
    const signatures = lastCommit.signatures.slice(0, 3);
    const lastCommitHash = hashCommit({ signatures: [...signatures, absent] });
    const start = { ...second.block, header: { ...header, lastCommitHash }, lastCommit: { ...lastCommit, signatures } };
    const block = chain.decodeBlock(Buffer.concat([Block.encode(start), Buffer.from('22052203088102', 'hex')]));
    expect(block.lastCommit.signatures[3]).toEqual(absent);
  });
});

describe('validateBlock', () => {
  test('returns the signatures that are left to verify', () => {
    expect(chain.validateBlock(first.before, first.block)).toEqual([]);
    expect(chain.validateBlock(second.before, second.block)).toHaveLength(4);
    expect(chain.validateBlock(second.before, second.block, first.seenCommit)).toEqual([]);
  });

  test.each([
    [{ version: { block: 11n, app: 1n } }, 'app version is 1, expected 0'],
    [{ chainId: 'other' }, 'chain id is other'],
    [{ height: 3 }, 'height is 3, expected 2'],
    [{ lastBlockId: { ...first.blockId, partSetHeader: { total: 1, hash: HASH } } }, "doesn't follow"],
    ...['appHash', 'consensusHash', 'lastResultsHash', 'validatorsHash', 'nextValidatorsHash'].map((field) => [
      { [field]: HASH },
      `${field} is 0707`,
    ]),
    [{ proposerAddress: Buffer.alloc(20) }, 'is not a validator'],
    [{ time: second.block.header.time + 1n }, 'the time is 2024-01-01T00:00:01.000000001Z'],
  ])('refuses header %#', (header, problem) => {
    expect(() => chain.validateBlock(second.before, reopen(second.block, header))).toThrow(problem);
  });

  test('accepts each block of a longer test chain', () => {
    const longer = new TestChain();
    for (let seconds = 0n; seconds < 5n; seconds++) {
      const { before, block } = longer.extend();
      chain.ensureSigned(chain.validateBlock(before, block));
      expect(block.header.time).toBe(longer.genesis.genesisTime + seconds * 1_000_000_000n);
    }
  });

  test('refuses a median time that is not after the last block', () => {
    const state = { ...second.before, lastBlockTime: second.block.header.time };
    expect(() => chain.validateBlock(state, second.block)).toThrow('is not after');
  });

  test('the first block has the initial height, the genesis time and no signatures', () => {
    const { before, block } = new TestChain(testGenesis([1], { initialHeight: 1000 })).extend();
    expect(block.header).toMatchObject({ height: 1000, time: before.lastBlockTime });
    expect(chain.validateBlock(before, block)).toEqual([]);
    expect(() => chain.validateBlock(before, reopen(block, { height: 1 }))).toThrow('expected 1000');
    expect(() => chain.validateBlock(before, reopen(block, { time: 0n }))).toThrow('the time is 1970');
    const signed = { ...block, lastCommit: second.block.lastCommit };
    expect(() => chain.validateBlock(before, signed)).toThrow('the first block has commit signatures');
  });

  test('holds evidence to its byte limit', () => {
    const { state } = made;
    const votes = [signedVote(state, 0), signedVote(state, 0, { blockId: first.blockId })];
    const evidence = [chain.duplicateVoteEvidence(...votes, 0n, state.validators)];
    const { block } = made.propose([], evidence);
    const under = (maxBytes) => ({ ...state, params: { ...state.params, evidence: { maxBytes } } });
    const size = chain.evidenceBytes(evidence);
    expect(chain.validateBlock(under(size), block)).toHaveLength(4);
    expect(() => chain.validateBlock(under(size - 1), block)).toThrow(`${size} bytes of evidence`);
  });
});

describe('size budgets', () => {
  test.each([0, 127, 128, 16_384])('a transaction of %i bytes counts with its framing', (size) => {
    expect(chain.framedTxBytes(size)).toBe(Data.encode({ txs: [Buffer.alloc(size)] }).length);
  });

  test('keep a full block within max_bytes after the set of validators has shrunk', () => {
    const params = { ...chain.DEFAULT_PARAMS, block: { maxBytes: 20_000, maxGas: -1n } };
    const shrinking = new TestChain(testGenesis(Array(20).fill(1), { params }));
    const validatorUpdates = shrinking.genesis.validators.slice(10).map(({ pubKey }) => ({ pubKey, power: 0n }));
    shrinking.extend([], { validatorUpdates });
    shrinking.extend();
    const { block } = shrinking.propose([Buffer.alloc(chain.maxDataBytes(shrinking.state) - 4)]);
    expect(block.bytes.length).toBeLessThanOrEqual(20_000);
  });

  test('leave room for header, commit and evidence', () => {
    const withMax = (maxBytes) => ({ ...made.state, params: { block: { maxBytes } } });
    expect(chain.maxDataBytes(withMax(2000))).toBe(825);
    expect(chain.maxDataBytes(withMax(2000), 900)).toBe(-75);
    expect(chain.maxDataBytes(withMax(-1))).toBe(chain.MAX_BLOCK_BYTES - 1175);
    expect(Commit.encode(second.block.lastCommit).length).toBeLessThan(94 + 4 * 111);
  });
});
