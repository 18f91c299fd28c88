import type { abci } from '@encke/proto';
import type { Change } from '@encke/store';
import { chunkCount, type ChunkItem, readChunk, type RestoreProgress } from './chunks.ts';
import { EMPTY_ROOT } from './hashes.ts';
import { join, toText, type TreeNode } from './node.ts';
import { removalsOf } from './pruning.ts';
import { idKey, type TreeTables } from './tables.ts';

/** After `bad chunk` the restore waits for the same index again. After `bad snapshot` it is over. */
export type ChunkVerdict = 'accepted' | 'restored' | 'bad chunk' | 'bad snapshot';

interface Subtree {
  root: TreeNode;
  firstKey: string;
}

/**
 * Builds a snapshot's tree beside the store's own, holding only the path to the next leaf. Its nodes count as
 * garbage until the last chunk's write makes them the only version, so a restore that is cut off loses nothing.
 */
export class TreeRestore {
  private progress: RestoreProgress;
  private readonly path: { hash: string; left?: Subtree }[] = [];
  private root: TreeNode | undefined;
  private readonly firstId: number;

  constructor(
    private readonly tables: TreeTables,
    readonly snapshot: abci.Snapshot,
  ) {
    const root = toText(snapshot.hash);
    this.progress = { index: 0, offset: 0, expected: root === EMPTY_ROOT ? [] : [root] };
    this.firstId = tables.nextId;
  }

  get nextIndex(): number {
    return this.progress.index;
  }

  /** Takes the next chunk, and returns what must be written for it. */
  read(chunk: Buffer): { verdict: ChunkVerdict; changes: Change[] } {
    const { tables, snapshot } = this;
    const contents = readChunk(chunk, this.progress);
    if (!contents) return { verdict: 'bad chunk', changes: [] };
    const { index, offset, expected } = contents.progress;
    const isLast = index === snapshot.chunks;
    const countHolds = expected.length === 0 ? chunkCount(offset) === snapshot.chunks : index < snapshot.chunks;
    if (!countHolds) return { verdict: 'bad snapshot', changes: [] };

    this.progress = contents.progress;
    const changes: Change[] = [];
    for (const item of contents.items) this.add(item, changes);
    changes.push(tables.saveNextId(), [tables.garbage, idKey(this.firstId), idKey(tables.nextId)]);
    return isLast
      ? { verdict: 'restored', changes: changes.concat(this.replaceAllVersions()) }
      : { verdict: 'accepted', changes };
  }

  private add(item: ChunkItem, changes: Change[]): void {
    if (typeof item === 'string') return void this.path.push({ hash: item });
    let done: Subtree = { root: item, firstKey: item.key };
    changes.push(this.tables.save(item));
    let parent = this.path.at(-1);
    for (; parent?.left; parent = this.path.at(-1)) {
      const root = join(done.firstKey, parent.left.root, done.root);
      root.hash = parent.hash;
      // Holding the children would hold the whole tree.
      root.left = parent.left.root.id;
      root.right = done.root.id;
      changes.push(this.tables.save(root));
      done = { root, firstKey: parent.left.firstKey };
      this.path.pop();
    }
    if (parent) parent.left = done;
    else this.root = done.root;
  }

  private replaceAllVersions(): Change[] {
    const { tables, firstId } = this;
    return [
      ...[tables.versions, tables.orphans].flatMap((table) => removalsOf(table, table.getKeys())),
      [tables.garbage, idKey(firstId)],
      [tables.garbage, idKey(0), idKey(firstId)],
      tables.saveVersion(this.snapshot.height, this.root),
    ];
  }
}
