import type { Change } from '@encke/store';
import { EMPTY_ROOT, hashInner, hashLeaf } from './hashes.ts';
import { type ChildRef, inner, join, leaf, setChildren, type TreeNode, UNSAVED } from './node.ts';
import { memoryOf, type NodeCache } from './node-cache.ts';
import type { TreeTables } from './tables.ts';

/**
 * The changes since the last commit. A saved node is copied when it first changes and is then changed in place, and
 * nothing is hashed until the root is asked for. The root depends on every rotation here, so a change is a fork.
 */
export class MutableTree {
  /** The ids of the saved nodes that the tree no longer has. */
  readonly orphans: number[] = [];
  private orphanBytes = 0;

  constructor(
    private readonly cache: NodeCache,
    public root: TreeNode | undefined,
  ) {}

  set(key: string, value: string): void {
    this.root = this.root ? this.insert(this.root, leaf(key, value)) : leaf(key, value);
  }

  /** The key must be in the tree. */
  delete(key: string): void {
    this.root &&= this.remove(this.root, key);
  }

  rootHash(): string {
    return this.root ? this.hash(this.root) : EMPTY_ROOT;
  }

  /** Gives the new nodes their ids, and returns the changes that save them. */
  save(tables: TreeTables): Change[] {
    this.rootHash();
    const changes: Change[] = [];
    const visit = (node: ChildRef) => {
      if (typeof node === 'number' || node.id !== UNSAVED) return;
      visit(node.left);
      visit(node.right);
      changes.push(tables.save(node));
      this.cache.heldBytes += memoryOf(node);
    };
    if (this.root) visit(this.root);
    this.cache.heldBytes -= this.orphanBytes;
    return changes;
  }

  private hash(node: TreeNode): string {
    return (node.hash ||=
      node.height === 0
        ? hashLeaf(node.key, node.value)
        : hashInner(node.height, node.size, this.hash(this.cache.left(node)), this.hash(this.cache.right(node))));
  }

  private insert(node: TreeNode, added: TreeNode): TreeNode {
    if (node.height > 0) {
      const parent = this.mutableNode(node);
      const left = this.cache.left(parent);
      const right = this.cache.right(parent);
      return added.key < parent.key
        ? this.balance(parent, this.insert(left, added), right)
        : this.balance(parent, left, this.insert(right, added));
    }
    if (added.key < node.key) return join(node.key, added, node);
    if (added.key > node.key) return join(added.key, node, added);
    this.markOrphan(node);
    return added;
  }

  private remove(node: TreeNode, key: string): TreeNode | undefined {
    if (node.height === 0) return void this.markOrphan(node);
    const parent = this.mutableNode(node);
    let left: TreeNode | undefined = this.cache.left(parent);
    let right: TreeNode | undefined = this.cache.right(parent);
    if (key < parent.key) left = this.remove(left, key);
    else right = this.remove(right, key);
    if (!left || !right) return left ?? right;
    if (key === parent.key) parent.key = this.firstKey(right);
    return this.balance(parent, left, right);
  }

  private firstKey(node: TreeNode): string {
    return node.height === 0 ? node.key : this.firstKey(this.cache.left(node));
  }

  private balance(parent: TreeNode, left: TreeNode, right: TreeNode): TreeNode {
    const { cache } = this;
    if (left.height > right.height + 1) {
      const heavy = this.mutableNode(left);
      const [outer, middle] = [cache.left(heavy), cache.right(heavy)];
      if (outer.height >= middle.height) return setChildren(heavy, outer, setChildren(parent, middle, right));
      const pivot = this.mutableNode(middle);
      const newLeft = setChildren(heavy, outer, cache.left(pivot));
      return setChildren(pivot, newLeft, setChildren(parent, cache.right(pivot), right));
    }
    if (right.height > left.height + 1) {
      const heavy = this.mutableNode(right);
      const [middle, outer] = [cache.left(heavy), cache.right(heavy)];
      if (outer.height >= middle.height) return setChildren(heavy, setChildren(parent, left, middle), outer);
      const pivot = this.mutableNode(middle);
      const newLeft = setChildren(parent, left, cache.left(pivot));
      return setChildren(pivot, newLeft, setChildren(heavy, cache.right(pivot), outer));
    }
    return setChildren(parent, left, right);
  }

  /** Returns the inner node itself if it is unsaved, and else a copy that may be changed. */
  private mutableNode(node: TreeNode): TreeNode {
    if (node.id === UNSAVED) return node;
    this.markOrphan(node);
    return inner(node.key, node.left, node.right, node.height, node.size, node.snapshotBytes);
  }

  private markOrphan(node: TreeNode): void {
    if (node.id === UNSAVED) return;
    this.orphans.push(node.id);
    this.orphanBytes += memoryOf(node);
  }
}
