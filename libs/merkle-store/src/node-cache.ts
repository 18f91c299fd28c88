import { type TreeNode, UNSAVED } from './node.ts';
import type { TreeTables } from './tables.ts';

/** Gets the children of an inner node, from disk if need be. */
export interface ChildLoader {
  left(parent: TreeNode): TreeNode;
  right(parent: TreeNode): TreeNode;
}

/** For reads of old versions and snapshots, which would only push out of the cache what the next block needs. */
export function uncached(tables: TreeTables): ChildLoader {
  return {
    left: ({ left }) => (typeof left === 'number' ? tables.load(left) : left),
    right: ({ right }) => (typeof right === 'number' ? tables.load(right) : right),
  };
}

/** About what V8 spends on a node and the headers of its strings. */
const NODE_OVERHEAD_BYTES = 200;
/** Trimming walks the whole cache, so it makes room for more than one block. */
const SHARE_AFTER_TRIM = 0.75;

export const memoryOf = (node: TreeNode): number => NODE_OVERHEAD_BYTES + node.key.length + node.value.length;

/**
 * The cache is the top of the latest tree itself: a loaded node replaces its id in its parent, and a hit costs no
 * look-up. When it is full, the lowest levels go, since each of their nodes serves the fewest keys.
 */
export class NodeCache implements ChildLoader {
  /** An estimate that errs upward between trims. */
  heldBytes = 0;

  constructor(
    private readonly tables: TreeTables,
    private readonly maxBytes: number,
  ) {}

  left(parent: TreeNode): TreeNode {
    return typeof parent.left === 'number' ? this.load(parent, 'left', parent.left) : parent.left;
  }

  right(parent: TreeNode): TreeNode {
    return typeof parent.right === 'number' ? this.load(parent, 'right', parent.right) : parent.right;
  }

  /** Brings the cache back within its bound. All of the tree must be on disk. */
  trim(root: TreeNode | undefined): void {
    if (this.heldBytes < this.maxBytes) return;
    this.heldBytes = 0;
    if (!root) return;
    const bytesByHeight = new Float64Array(root.height + 1);
    sumBytesByHeight(root, bytesByHeight);
    let lowest = root.height + 1;
    while (lowest > 0 && this.heldBytes + bytesByHeight[lowest - 1]! <= this.maxBytes * SHARE_AFTER_TRIM) {
      this.heldBytes += bytesByHeight[--lowest]!;
    }
    unlinkBelow(root, lowest);
  }

  private load(parent: TreeNode, side: 'left' | 'right', id: number): TreeNode {
    const child = this.tables.load(id);
    // The child of a changed node is about to be hashed or changed too.
    if (this.heldBytes < this.maxBytes || parent.id === UNSAVED) {
      parent[side] = child;
      this.heldBytes += memoryOf(child);
    }
    return child;
  }
}

function sumBytesByHeight(node: TreeNode, bytesByHeight: Float64Array): void {
  bytesByHeight[node.height]! += memoryOf(node);
  if (typeof node.left !== 'number') sumBytesByHeight(node.left, bytesByHeight);
  if (typeof node.right !== 'number') sumBytesByHeight(node.right, bytesByHeight);
}

function unlinkBelow(node: TreeNode, height: number): TreeNode {
  const { left, right } = node;
  if (typeof left !== 'number') node.left = left.height < height ? left.id : unlinkBelow(left, height);
  if (typeof right !== 'number') node.right = right.height < height ? right.id : unlinkBelow(right, height);
  return node;
}
