// The places where tests kill a node. Each is text in the product's source, which only a test bundle changes.

/** `KILL` in `becomes` is the point, and `$&` the text that was found. */
export interface Edit {
  file: string;
  text: string;
  becomes: string;
}

const before = (file: string, text: string, when = 'true'): Edit => ({ file, text, becomes: `if (${when}) KILL; $&` });
const after = (file: string, text: string, when = 'true'): Edit => ({ file, text, becomes: `$& if (${when}) KILL;` });

const DRIVER = 'libs/consensus/src/driver.ts';
const WAL = 'libs/consensus/src/wal.ts';
const APPLY = 'libs/execution/src/apply-block.ts';
const FOLDER = 'libs/indexer/src/segments/folder.ts';
const PRUNER = 'libs/execution/src/pruner.ts';

const SAVE_BLOCK = 'if (!unsaved) await store.saveBlock(block, blockId, seenCommit);';
const HAS_TXS = 'block.data.txs.length > 0';

/** Kills once the call has ended, before its caller can use the result. */
const onResult = (file: string, text: string, when = 'true'): Edit => ({
  file,
  text,
  becomes: `$&.then((result) => { if (${when}) KILL; return result; })`,
});

/** LMDB writes on another thread, so this kill lands somewhere in the transaction. */
const during = (file: string, text: string): Edit => ({ file, text, becomes: `(setImmediate(() => KILL), $&)` });

function votePoints(name: string, type: number): Record<string, Edit> {
  const isVote = (vote: string) => `${vote}.type === ${type} && ${vote}.blockId.hash.length > 0`;
  const text = 'signer.signVote(effect.vote, effect.withExtension)';
  return {
    [`${name} chosen, WAL not written`]: after(
      DRIVER,
      'this.sign(effect.vote, async (signer) => {',
      isVote('effect.vote'),
    ),
    [`${name} in the WAL, not signed`]: before(DRIVER, "return { kind: 'voteSigned'", isVote('effect.vote')),
    [`${name} signed, not sent`]: onResult(DRIVER, text, isVote('effect.vote')),
  };
}

export const CONSENSUS_POINTS: Record<string, Edit> = {
  'proposal in the WAL, not signed': after(DRIVER, 'else wal.write();'),
  'proposal signed, not sent': onResult(DRIVER, 'signer.signProposal(effect.proposal)'),
  'signature made, signing state not saved': before(
    'libs/signer/src/file-signer.ts',
    'if (state !== last) file.save(state);',
  ),
  ...votePoints('prevote', 1),
  ...votePoints('precommit', 2),
  'half of a WAL write': {
    file: WAL,
    text: 'const written = fs.writevSync(',
    becomes: 'fs.writeSync(this.fd, Buffer.concat(unwritten), 0, unwrittenBytes >> 1, this.size); KILL; $&',
  },
  'WAL set aside, no new one': after(WAL, 'fs.renameSync(this.file, previousWalOf(this.file));'),
};

export const EXECUTION_POINTS: Record<string, Edit> = {
  'block decided, not saved': before('libs/execution/src/execution.ts', SAVE_BLOCK, HAS_TXS),
  // For an app in the process, the block is saved with its results.
  'block saved': after('libs/execution/src/execution.ts', SAVE_BLOCK, HAS_TXS),
  'FinalizeBlock answered': before(APPLY, 'if (unsaved) await store.saveExecuted(', HAS_TXS),
  'results saved': before(APPLY, 'await (earlyLock ?? lockMempool?.());', HAS_TXS),
  'Commit answered': after(APPLY, 'await app.commit();', HAS_TXS),
  // In every dialect the state is on disk by now, and nobody has heard of the block.
  'state saved': before('libs/execution/src/execution.ts', 'this.adopt(applied, {', HAS_TXS),
};

export const FIRST_START_POINTS: Record<string, Edit> = {
  'InitChain answered': before('libs/execution/src/handshake.ts', 'if (lastExecuted(store) === 0) await'),
  'genesis state saved': after('libs/execution/src/handshake.ts', 'await store.saveFirstState(first);'),
  'first block executed': before(APPLY, 'const known = app.hashesAtCommit'),
};

export const UPKEEP_POINTS: Record<string, Edit> = {
  'transactions archived, not released': before('libs/indexer/src/archive.ts', 'this.database.refresh();'),
  'pruning blocks': during(PRUNER, 'store.pruneBlocks(this.endOfStep(base, blocksBelow))'),
  'blocks pruned': after(
    'libs/store/src/chain-writer.ts',
    'await this.database.write([...changes, ...this.removeRange(this.tables.seenCommits, 0, height)]);',
  ),
  'headers pruned': onResult(PRUNER, 'store.pruneHeaders(header)'),
  'block indexed in memory': before('libs/indexer/src/local-index.ts', 'if (batch.isFull) this.seal();'),
  'segment begun': before(FOLDER, 'batch.writeTo(writer);'),
  'segment synced, not renamed': after(FOLDER, 'await fsync(segment.descriptor);'),
  'segment renamed': after(FOLDER, 'segment.path = path;'),
  'merge written, not synced': after(FOLDER, 'const merged = new Segment(path, heights, writer.keyFilter());'),
  'merge synced, one input removed': {
    file: FOLDER,
    text: 'await fs.promises.unlink(path);',
    becomes: '{ $& KILL; }',
  },
};

/** These bring within a few blocks what takes thousands otherwise. */
export const SMALL_LIMITS: Edit[] = [
  { file: WAL, text: 'const ROTATE_BYTES = ', becomes: '$& 16 * 1024 || ' },
  { file: FOLDER, text: 'const SYNC_HEIGHTS = ', becomes: '$& 2 || ' },
  { file: 'libs/indexer/src/segments/batch.ts', text: 'const FULL_HEIGHTS = ', becomes: '$& 1 || ' },
];
