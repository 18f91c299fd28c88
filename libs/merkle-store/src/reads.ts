import { toBytes, toText, type TreeNode } from './node.ts';
import type { ChildLoader } from './node-cache.ts';

/** The keys from `start` up to, but without, `end`. With `reverse`, the same keys from the last to the first. */
export interface TreeRange {
  start?: Uint8Array;
  end?: Uint8Array;
  reverse?: boolean;
}

export type KeyValue = [key: Buffer, value: Buffer];

/** Each change to the tree makes a new object of this type, by which a range read notices the change. */
export interface Tree {
  root: TreeNode | undefined;
  children: ChildLoader;
}

/** The keys that start with `prefix`. */
export function prefixRange(prefix: Uint8Array): TreeRange {
  const last = prefix.findLastIndex((byte) => byte !== 0xff);
  return { start: prefix, end: last < 0 ? undefined : Buffer.from([...prefix.subarray(0, last), prefix[last]! + 1]) };
}

export function findLeaf({ root, children }: Tree, key: string): TreeNode | undefined {
  let node = root;
  while (node && node.height > 0) node = key < node.key ? children.left(node) : children.right(node);
  return node?.key === key ? node : undefined;
}

export function valueIn(tree: Tree, key: Uint8Array): Buffer | undefined {
  const found = findLeaf(tree, toText(key));
  return found && toBytes(found.value);
}

export function* leavesIn(tree: Tree, start: string, end: string | undefined, reverse: boolean): Generator<TreeNode> {
  const pending = tree.root ? [tree.root] : [];
  for (let node = pending.pop(); node; node = pending.pop()) {
    const isBeforeEnd = end === undefined || node.key < end;
    if (node.height === 0) {
      if (node.key >= start && isBeforeEnd) yield node;
      continue;
    }
    const sides = [];
    if (isBeforeEnd) sides.push(tree.children.right(node));
    if (node.key > start) sides.push(tree.children.left(node));
    pending.push(...(reverse ? sides.reverse() : sides));
  }
}

/** Reads a range lazily. If the tree changes between two entries, the read goes on from the last key in the new one. */
export function* entriesIn(current: () => Tree, range: TreeRange): Generator<KeyValue> {
  let start = range.start ? toText(range.start) : '';
  let end = range.end && toText(range.end);
  let tree: Tree;
  do {
    tree = current();
    for (const { key, value } of leavesIn(tree, start, end, range.reverse ?? false)) {
      yield [toBytes(key), toBytes(value)];
      if (current() === tree) continue;
      if (range.reverse) end = key;
      else start = `${key}\0`;
      break;
    }
  } while (current() !== tree);
}
