import { calculateExistenceRoot } from '@confio/ics23';
import { sha256 } from '@encke/crypto';
import { EMPTY, ics23 } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { verifyQuery } from './index.ts';
import { simpleValueOp } from './testing.ts';

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const KEYS = ['b', 'd', 'f', 'h', 'j'];

const LAYOUTS = {
  'ics23:iavl': { leaf: [0, 2, 0x90, 1], inner: [2, 4, 0x90, 1], child: [32] },
  'ics23:simple': { leaf: [0], inner: [1], child: [] },
};

/** The root of a tree whose values are its keys in capitals, and each key's proof. */
function treeOf(layout, keys) {
  if (keys.length === 1) {
    const [key, value] = [bytes(keys[0]), bytes(keys[0].toUpperCase())];
    const leaf = { hash: 1, prehashKey: 0, prehashValue: 1, length: 1, prefix: bytes(layout.leaf) };
    return {
      root: sha256(bytes(layout.leaf, [1], key, [32], sha256(value))),
      proofs: [{ key, value, leaf, path: [] }],
    };
  }
  const half = Math.ceil(keys.length / 2);
  const [left, right] = [treeOf(layout, keys.slice(0, half)), treeOf(layout, keys.slice(half))];
  const { inner, child } = layout;
  for (const { path } of left.proofs)
    path.push({ hash: 1, prefix: bytes(inner, child), suffix: bytes(child, right.root) });
  for (const { path } of right.proofs)
    path.push({ hash: 1, prefix: bytes(inner, child, left.root, child), suffix: EMPTY });
  return { root: sha256(bytes(inner, child, left.root, child, right.root)), proofs: [...left.proofs, ...right.proofs] };
}

const check = (path, key, value, ops, root) =>
  verifyQuery({ path, data: bytes(key) }, { value: bytes(value), proofOps: { ops } }, root);

describe.each(Object.keys(LAYOUTS))('%s', (type) => {
  const { root, proofs } = treeOf(LAYOUTS[type], KEYS);
  const opOf = (key, kind, value) => ({ type, key: bytes(key), data: ics23.CommitmentProof.encode({ kind, value }) });
  const present = (key, value, proof, at = root) => check('/key', key, value, [opOf(key, 'exist', proof)], at);
  const absent = (key, left, right, value = '') =>
    check('/key', key, value, [opOf(key, 'nonexist', { key: bytes(key), left, right })], root);

  test('proves each value, and no other', () => {
    for (const [index, key] of KEYS.entries()) {
      expect(Buffer.from(calculateExistenceRoot(proofs[index]))).toEqual(root);
      present(key, key.toUpperCase(), proofs[index]);
    }
    expect(() => present('b', 'X', proofs[0])).toThrow(/another key or value/);
    expect(() => present('d', 'B', proofs[0])).toThrow(/another key or value/);
    expect(() => present('b', 'X', { ...proofs[0], value: bytes('X') })).toThrow(/the proof's root/);
    expect(() => present('b', 'B', proofs[0], EMPTY)).toThrow(/expected empty/);
  });

  test('proves absence only between true neighbours', () => {
    for (const key of 'abcdefghijk') {
      for (let left = -1; left < KEYS.length; left++) {
        for (let right = 0; right <= KEYS.length; right++) {
          const holds = right === left + 1 && key === 'acegik'[right];
          if (holds) absent(key, proofs[left], proofs[right]);
          else expect(() => absent(key, proofs[left], proofs[right])).toThrow(/neighbour/);
        }
      }
    }
    expect(() => absent('c', proofs[0], proofs[1], 'value')).toThrow(/proof of its absence/);
  });

  test('refuses padding in a node, even under its own root', () => {
    const [first, ...rest] = proofs[0].path;
    for (const padded of [
      { ...proofs[0], path: [{ ...first, suffix: bytes(first.suffix, [0]) }, ...rest] },
      { ...proofs[0], leaf: { ...proofs[0].leaf, prefix: bytes(proofs[0].leaf.prefix, [0]) } },
    ]) {
      expect(() => present('b', 'B', padded, bytes(calculateExistenceRoot(padded)))).toThrow(/malformed|tree's kind/);
    }
  });

  test("ties a store's root to the store that the path names", () => {
    const stores = simpleValueOp(
      [
        ['acc', 'other'],
        ['bank', root],
      ],
      1,
    );
    const ops = [opOf('d', 'exist', proofs[1]), stores.op];
    check('/store/bank/key', 'd', 'D', ops, stores.root);
    expect(() => check('/store/acc/key', 'd', 'D', ops, stores.root)).toThrow(/the proof's key/);
    expect(() => check('/key', 'd', 'D', ops, stores.root)).toThrow(/2 levels/);
  });
});

test('a simple value op proves its value, and nothing proves anything under an empty root', () => {
  const { root, op } = simpleValueOp(
    [
      ['a', '1'],
      ['b', '2'],
    ],
    1,
  );
  check('', 'b', '2', [op], root);
  expect(() => check('', 'b', '3', [op], EMPTY)).toThrow(/another key or value/);
  expect(() => check('', 'b', '2', [], root)).toThrow(/no proof/);
  expect(() => check('', 'b', '2', [{ ...op, type: 'other' }], root)).toThrow(/unknown type "other"/);
});
