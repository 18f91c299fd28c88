import { expect, test } from 'vitest';
import { describeFailure } from './describe-failure.ts';

test('says each thing once, also when a cause that is repeated has a cause that is not', () => {
  const cause = new Error("can't write", { cause: new Error('no space') });
  expect(describeFailure(new Error("execution: can't write", { cause }))).toBe("execution: can't write: no space");
});
