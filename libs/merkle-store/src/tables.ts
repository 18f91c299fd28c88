import { type Change, type Database, heightKey, heightOfKey, openDatabase, type Table } from '@encke/store';
import { decodeNode, encodeNode, NUMBER_BYTES, type TreeNode } from './node.ts';

const NEXT_ID = Buffer.from('next id');

export function idKey(id: number): Buffer {
  const key = Buffer.allocUnsafe(NUMBER_BYTES);
  key.writeUIntBE(id, 0, NUMBER_BYTES);
  return key;
}

export const idAt = (bytes: Buffer, at = 0): number => bytes.readUIntBE(at, NUMBER_BYTES);

/** The store's records. Each table grows at its end, so a commit touches few pages however large the store is. */
export class TreeTables {
  readonly database: Database;
  /** By id. */
  readonly nodes: Table;
  /** The id of each version's root. The empty tree has none, which is written as zero. */
  readonly versions: Table;
  /** By version, the ids of the nodes that the version before had and this one no longer has. */
  readonly orphans: Table;
  /** Runs of ids, from the key up to the value, that a restore has left unused. */
  readonly garbage: Table;
  private readonly counters: Table;
  nextId: number;

  constructor(directory: string) {
    this.database = openDatabase(directory, { name: 'Merkle store', formatVersion: 1 });
    this.nodes = this.database.table('nodes');
    this.versions = this.database.table('versions');
    this.orphans = this.database.table('orphans');
    this.garbage = this.database.table('garbage');
    this.counters = this.database.table('counters');
    this.nextId = idAt(this.counters.get(NEXT_ID) ?? idKey(1));
  }

  load(id: number): TreeNode {
    const record = this.nodes.getBinaryFast(idKey(id));
    if (!record) throw new Error(`the Merkle store at ${this.database.path} is damaged: it lacks node ${id}`);
    return decodeNode(id, record);
  }

  /** Gives an id to a hashed node whose children have theirs, and returns the change that saves it. */
  save(node: TreeNode): Change {
    node.id = this.nextId++;
    return [this.nodes, idKey(node.id), encodeNode(node)];
  }

  /** Belongs in every write that saves nodes. */
  saveNextId(): Change {
    return [this.counters, NEXT_ID, idKey(this.nextId)];
  }

  saveVersion(version: number, root: TreeNode | undefined): Change {
    return [this.versions, heightKey(version), idKey(root?.id ?? 0)];
  }

  hasVersion(version: number): boolean {
    return this.versions.doesExist(heightKey(version));
  }

  loadRoot(version: number): TreeNode | undefined {
    const id = idAt(this.versions.get(heightKey(version)) ?? idKey(0));
    return id === 0 ? undefined : this.load(id);
  }

  /** The first version from `start` on, or the last of all. It is zero if there is none. */
  findVersion(range: { start: Buffer } | { reverse: true }): number {
    const [key] = this.versions.getKeys({ ...range, limit: 1 });
    return key ? heightOfKey(key) : 0;
  }
}
