import { expect, test } from 'vitest';
import { txRow } from './history.ts';

test.each([
  ['text', Buffer.from('a=1\n'), 'a=1\n'],
  ['text that the cut would split', Buffer.from(`x${'€'.repeat(500)}`), `x${'€'.repeat(32)}`],
  ['control characters', Buffer.from('a\u001b'), '0x611B'],
  ['long bytes', Buffer.alloc(5000, 0xff), `0x${'FF'.repeat(48)}`],
])('the preview of %s', (_, tx, preview) => {
  expect(txRow(tx, 3)).toEqual({ height: 3, bytes: tx.length, preview });
});
