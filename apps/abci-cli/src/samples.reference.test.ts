import fs from 'node:fs';
import { expect, test } from 'vitest';
import { cli, startServer } from './testing.ts';

test("a batch against the kvstore prints what CometBFT's abci-cli printed", async () => {
  const sample = fs.readFileSync(new URL('../../../../shared/reference/samples/abci-cli.txt', import.meta.url), 'utf8');
  const script = sample.match(/(?<=^> ).*/gm).join('\n');
  expect((await cli([...(await startServer(['kvstore'])), '--verbose', 'batch'], script)).output).toBe(sample);
});
