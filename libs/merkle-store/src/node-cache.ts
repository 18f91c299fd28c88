import { type Node, UNSAVED } from './node.ts';
import type { Tables } from './tables.ts';

/** The way down from an inner node. */
export interface Children {
  left(parent: Node): Node;
  right(parent: Node): Node;
}

/** For reads that would only crowd out what the next block needs. */
export function uncached(tables: Tables): Children {
  return {
    left: ({ left }) => (typeof left === 'number' ? tables.load(left) : left),
    right: ({ right }) => (typeof right === 'number' ? tables.load(right) : right),
  };
}

/** About what V8 spends on a node and the headers of its strings. */
const NODE_OVERHEAD_BYTES = 200;
/** Trimming walks the whole cache, so it makes room for more than one block. */
const SHARE_AFTER_TRIM = 0.75;

export const memoryOf = (node: Node): number => NODE_OVERHEAD_BYTES + node.key.length + node.value.length;

/**
 * The cache is the top of the latest tree itself: a loaded node replaces its id in its parent, and a hit costs no
 * look-up. When it is full, the lowest levels go, since each of their nodes serves the fewest keys.
 */
export class NodeCache implements Children {
  /** An estimate that errs upward between trims. */
  heldBytes = 0;

  constructor(
    private readonly tables: Tables,
    private readonly maxBytes: number,
  ) {}

  left(parent: Node): Node {
    return typeof parent.left === 'number' ? this.load(parent, 'left', parent.left) : parent.left;
  }

  right(parent: Node): Node {
    return typeof parent.right === 'number' ? this.load(parent, 'right', parent.right) : parent.right;
  }

  /** Brings the cache back within its bound. All of the tree must be on disk. */
  trim(root: Node | undefined): void {
    if (this.heldBytes < this.maxBytes) return;
    this.heldBytes = 0;
    if (!root) return;
    const bytesByHeight = new Float64Array(root.height + 1);
    tally(root, bytesByHeight);
    let lowest = root.height + 1;
    while (lowest > 0 && this.heldBytes + bytesByHeight[lowest - 1]! <= this.maxBytes * SHARE_AFTER_TRIM) {
      this.heldBytes += bytesByHeight[--lowest]!;
    }
    unlinkBelow(root, lowest);
  }

  private load(parent: Node, side: 'left' | 'right', id: number): Node {
    const child = this.tables.load(id);
    // The child of a changed node is about to be hashed or changed too.
    if (this.heldBytes < this.maxBytes || parent.id === UNSAVED) {
      parent[side] = child;
      this.heldBytes += memoryOf(child);
    }
    return child;
  }
}

function tally(node: Node, bytesByHeight: Float64Array): void {
  bytesByHeight[node.height]! += memoryOf(node);
  if (typeof node.left !== 'number') tally(node.left, bytesByHeight);
  if (typeof node.right !== 'number') tally(node.right, bytesByHeight);
}

function unlinkBelow(node: Node, height: number): Node {
  const { left, right } = node;
  if (typeof left !== 'number') node.left = left.height < height ? left.id : unlinkBelow(left, height);
  if (typeof right !== 'number') node.right = right.height < height ? right.id : unlinkBelow(right, height);
  return node;
}
