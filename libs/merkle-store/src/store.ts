import { resolve } from 'node:path';
import { type abci, EMPTY, type ProofOp } from '@encke/proto';
import { type Change, heightKey } from '@encke/store';
import { chunkCount, SNAPSHOT_FORMAT, writeChunk } from './chunks.ts';
import { EMPTY_ROOT } from './hashes.ts';
import { MutableTree } from './mutable-tree.ts';
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, toBytes, toText } from './node.ts';
import { NodeCache, uncached } from './node-cache.ts';
import { prove } from './proofs.ts';
import { removeGarbage, removeVersions, saveOrphans } from './pruning.ts';
import { entriesIn, findLeaf, type KeyValue, type Tree, type TreeRange, valueIn } from './reads.ts';
import { type ChunkVerdict, TreeRestore } from './restore.ts';
import { TreeTables } from './tables.ts';

const DEFAULT_CACHE_BYTES = 64 * 1024 * 1024;
const openPaths = new Set<string>();

/** The bytes that it returns are the caller's to keep. */
export interface MerkleReader {
  get(key: Uint8Array): Buffer | undefined;
  range(range?: TreeRange): Generator<KeyValue>;
}

/** One committed version. Its methods throw once it has been pruned. */
export interface MerkleView extends MerkleReader {
  readonly version: number;
  readonly root: Buffer;
  /** The number of keys. */
  readonly size: number;
  /** An ICS-23 proof of the key's value or of its absence. There is none in an empty tree. */
  prove(key: Uint8Array): ProofOp | undefined;
  /** Describes the version as a snapshot. That copies nothing: chunks are made when they are asked for. */
  snapshot(): abci.Snapshot;
  /** Undefined if there is no such chunk, or if the version is pruned while the chunk is made. */
  chunk(index: number): Promise<Buffer | undefined>;
}

/** Why the store can't take this pair, if it can't. ICS-23 has no proofs for empty keys or values. */
export function problemWithPair(key: Uint8Array, value: Uint8Array): string | undefined {
  const check = (name: string, { length }: Uint8Array, most: number) =>
    length === 0 || length > most ? `the ${name} has ${length} bytes, and must have from 1 to ${most}` : undefined;
  return check('key', key, MAX_KEY_BYTES) ?? check('value', value, MAX_VALUE_BYTES);
}

/** A versioned Merkle tree on LMDB. Its own methods act on the working tree, which becomes the next version. */
export class MerkleStore implements MerkleReader {
  private readonly tables: TreeTables;
  private readonly cache: NodeCache;
  private readonly closing = new AbortController();
  private bounds!: { earliest: number; latest: number };
  private committed!: Tree;
  private working!: Tree;
  private mutableTree!: MutableTree;
  private restore: TreeRestore | undefined;
  /** Rises with each restore. Views from before it are then invalid, even if their version numbers exist again. */
  private loadCount = 0;
  /** Why no change can be made now. After a failed write it stays, as memory is then ahead of the disk. */
  private readOnlyReason: string | undefined;
  /** Pruning and restoring run one after the other on this chain of promises. Commits wait for neither. */
  private maintenance: Promise<unknown> = Promise.resolve();

  constructor(directory: string, { cacheBytes = DEFAULT_CACHE_BYTES }: { cacheBytes?: number } = {}) {
    if (openPaths.has(resolve(directory))) throw new Error(`the Merkle store at ${resolve(directory)} is already open`);
    this.tables = new TreeTables(directory);
    this.cache = new NodeCache(this.tables, cacheBytes);
    const { database } = this.tables;
    try {
      const [other] = database.otherProcesses();
      if (other) throw new Error(`the Merkle store at ${database.path} is in use by process ${other}`);
      this.loadLatest();
    } catch (error) {
      void database.close();
      throw error;
    }
    openPaths.add(database.path);
  }

  /** The latest committed version, or zero before the first. */
  get version(): number {
    return this.bounds.latest;
  }

  get earliestVersion(): number {
    return this.bounds.earliest;
  }

  get(key: Uint8Array): Buffer | undefined {
    return valueIn(this.working, key);
  }

  range(range: TreeRange = {}): Generator<KeyValue> {
    return entriesIn(() => this.working, range);
  }

  set(key: Uint8Array, value: Uint8Array): void {
    this.ensureWritable();
    const problem = problemWithPair(key, value);
    if (problem) throw new RangeError(problem);
    this.mutableTree.set(toText(key), toText(value));
    this.updateWorkingRoot();
  }

  /** Tells whether the key was there. */
  delete(key: Uint8Array): boolean {
    this.ensureWritable();
    const found = findLeaf(this.working, toText(key));
    if (!found) return false;
    this.mutableTree.delete(found.key);
    this.updateWorkingRoot();
    return true;
  }

  /** The root that a commit would give now. The commit doesn't hash again what this has hashed. */
  workingRoot(): Buffer {
    return toBytes(this.mutableTree.rootHash());
  }

  /** Drops all changes since the last commit. */
  discard(): void {
    this.ensureWritable();
    this.resetWorkingTree();
  }

  /** Saves the working tree as a version, and gives its root once it is on disk. Reads may go on meanwhile. */
  async commit(version = this.version + 1): Promise<Buffer> {
    this.ensureWritable();
    if (!Number.isSafeInteger(version) || version <= this.version) {
      throw new RangeError(`version ${version} can't follow version ${this.version}`);
    }
    const { tables, mutableTree } = this;
    const root = this.workingRoot();
    this.restore = undefined;
    const changes = mutableTree.save(tables);
    changes.push(...saveOrphans(tables, version, mutableTree.orphans), tables.saveVersion(version, mutableTree.root));
    changes.push(tables.saveNextId());
    await this.writeExclusively(changes, () => {
      this.bounds = { earliest: this.bounds.earliest || version, latest: version };
      this.committed = { root: mutableTree.root, children: this.cache };
    });
    return root;
  }

  hasVersion(version: number): boolean {
    if (version === this.version) return true;
    return Number.isSafeInteger(version) && version >= this.bounds.earliest && this.tables.hasVersion(version);
  }

  /** A committed version, by default the latest. */
  at(version = this.version): MerkleView {
    const { tables, loadCount } = this;
    const isKept = () =>
      loadCount === this.loadCount && version >= this.bounds.earliest && !this.closing.signal.aborted;
    const gone = () =>
      new RangeError(`version ${version} is not in the store, which has ${this.earliestVersion} to ${this.version}`);
    if (!this.hasVersion(version)) throw gone();
    let past: Tree | undefined;
    const tree = () => {
      if (!isKept()) throw gone();
      if (version === this.version) return this.committed;
      return (past ??= { root: tables.loadRoot(version), children: uncached(tables) });
    };
    const { hash = EMPTY_ROOT, size = 0, snapshotBytes = 0 } = tree().root ?? {};
    const chunks = chunkCount(snapshotBytes);
    return {
      version,
      root: toBytes(hash),
      size,
      get: (key) => valueIn(tree(), key),
      range: (range = {}) => entriesIn(tree, range),
      prove: (key) => prove(tree(), key),
      snapshot: () => ({ height: version, format: SNAPSHOT_FORMAT, chunks, hash: toBytes(hash), metadata: EMPTY }),
      chunk: async (index) =>
        index >= 0 && index < chunks ? writeChunk(tree().root, uncached(tables), index, isKept) : undefined,
    };
  }

  /** Drops the versions below `earliest`, but never the latest. Their space is freed while commits go on. */
  prune(earliest: number): Promise<void> {
    const { tables, bounds, loadCount } = this;
    const { signal } = this.closing;
    if (!Number.isSafeInteger(earliest)) throw new RangeError(`${earliest} is not a version`);
    if (earliest > bounds.earliest) {
      bounds.earliest = tables.findVersion({ start: heightKey(Math.min(earliest, bounds.latest)) });
    }
    return this.enqueueMaintenance(async () => {
      if (loadCount === this.loadCount) await removeVersions(tables, bounds.earliest, signal);
      if (!this.restore) await removeGarbage(tables, signal);
    });
  }

  /** Starts to replace all versions with a snapshot whose `hash` the caller trusts. A commit cancels the restore. */
  startRestore(snapshot: abci.Snapshot): Promise<void> {
    return this.enqueueMaintenance(async () => {
      if (snapshot.format !== SNAPSHOT_FORMAT || snapshot.height < 1) {
        throw new RangeError(`can't restore a snapshot of format ${snapshot.format} and height ${snapshot.height}`);
      }
      this.restore = undefined;
      await removeGarbage(this.tables, this.closing.signal);
      this.restore = new TreeRestore(this.tables, { ...snapshot, hash: Buffer.from(snapshot.hash) });
    });
  }

  /** Checks and saves the next chunk. The last one makes the snapshot the store's only version. */
  restoreChunk(index: number, chunk: Buffer): Promise<ChunkVerdict> {
    return this.enqueueMaintenance(async () => {
      const { restore } = this;
      if (!restore) throw new Error('no snapshot is being restored');
      if (index !== restore.nextIndex) throw new RangeError(`chunk ${index} came before chunk ${restore.nextIndex}`);
      this.ensureWritable();
      const { verdict, changes } = restore.read(chunk);
      if (verdict === 'bad chunk') return verdict;
      if (verdict !== 'accepted') this.restore = undefined;
      if (verdict === 'accepted') await this.writeExclusively(changes, () => undefined);
      if (verdict === 'restored') await this.writeExclusively(changes, () => this.loadLatest());
      return verdict;
    });
  }

  /** Waits for a commit that is under way. Pruning stops, and the next `prune` takes it up again. */
  async close(): Promise<void> {
    if (this.closing.signal.aborted) return this.tables.database.close();
    this.closing.abort();
    await this.maintenance;
    await this.tables.database.close();
    openPaths.delete(this.tables.database.path);
  }

  private loadLatest(): void {
    const latest = this.tables.findVersion({ reverse: true });
    this.loadCount++;
    this.bounds = { earliest: this.tables.findVersion({ start: heightKey(0) }), latest };
    this.committed = { root: this.tables.loadRoot(latest), children: this.cache };
    this.resetWorkingTree();
  }

  private resetWorkingTree(): void {
    this.cache.trim(this.committed.root);
    this.mutableTree = new MutableTree(this.cache, this.committed.root);
    this.updateWorkingRoot();
  }

  private updateWorkingRoot(): void {
    this.working = { root: this.mutableTree.root, children: this.cache };
  }

  private ensureWritable(): void {
    const reason = this.closing.signal.aborted ? 'it is closed' : this.readOnlyReason;
    if (reason) throw new Error(`can't change the Merkle store at ${this.tables.database.path}: ${reason}`);
  }

  private async writeExclusively(changes: Change[], afterwards: () => void): Promise<void> {
    this.readOnlyReason = 'a write is under way or has failed';
    await this.tables.database.write(changes);
    this.readOnlyReason = undefined;
    afterwards();
    this.resetWorkingTree();
  }

  private enqueueMaintenance<T>(work: () => Promise<T>): Promise<T> {
    const done = this.maintenance.then(work);
    // Whoever asked for the work gets its error.
    this.maintenance = done.catch(() => undefined);
    return done;
  }
}
