import { describe, expect, test } from 'vitest';
import { cli, startServer } from './testing.ts';

const lines = (...each) => each.map((line) => `${line}\n`).join('');

test('each call is a command of its own, and the app keeps its state between them', async () => {
  const flags = await startServer(['kvstore']);
  const output = async (...args) => (await cli([...flags, ...args])).output;
  expect(await output('echo', 'hi')).toBe(lines('-> code: OK', '-> data: hi', '-> data.hex: 0x6869'));
  expect(await output('finalize_block', '"a=b"')).toBe(
    lines('-> code: OK', '-> code: OK', '-> data.hex: 0x0200000000000000'),
  );
  expect(await output('commit', '-v')).toBe(lines('> commit ', '-> code: OK'));
  expect(await output('query', '0x61')).toContain('-> value: b\n');
});

test('a serial counter refuses nonces out of order', async () => {
  const flags = await startServer(['counter', '--serial']);
  const script = lines(
    'finalize_block 0x00',
    'check_tx 0x00',
    'finalize_block 0x01 0x04',
    'info',
    'query --path tx ""',
  );
  const { output } = await cli([...flags, 'batch'], script);
  expect(output).toContain('-> code: 2\n-> log: Invalid nonce. Expected >= 1, got 0\n');
  expect(output).toContain('-> log: Invalid nonce. Expected 2, got 4\n-> code: OK\n-> data.hex: 0x0000000000000002\n');
  expect(output).toContain('-> data: {"hashes":0,"txs":2}\n');
  expect(output).toContain('-> value: 2\n');
});

describe.each(['socket', 'grpc'])('over %s', (transport) => {
  test('0.34 has set_option and deliver_tx, and its commit shows the hash', async () => {
    const flags = await startServer(['counter'], ['--dialect', '0.34', '--abci', transport]);
    const script = lines(
      'set_option serial on',
      'deliver_tx 0x00',
      'check_tx 0x00',
      'deliver_tx 0x01',
      'deliver_tx 0x04',
      'info',
      'commit',
    );
    const { output } = await cli([...flags, 'batch'], script);
    expect(output).toMatch(/Expected >= 1, got 0.*Expected 2, got 4.*"hashes":0,"txs":2.*0x0000000000000002\n\n$/s);
  });

  test.each(['0.38', '0.37', '0.34'])('test passes against a serial counter of %s', async (dialect) => {
    const flags = await startServer(['counter', '--serial'], ['--dialect', dialect, '--abci', transport]);
    const { code, output } = await cli([...flags, 'test']);
    expect([code, output.match(/Passed test: Commit/g).length]).toEqual([0, 3]);
  });
});

test.each([
  ['0.38', 'finalize_block'],
  ['0.34', 'deliver_tx'],
])('dummy of %s stores what %s gives it, block after block, and proves it', async (dialect, deliver) => {
  const flags = await startServer(['dummy'], ['--dialect', dialect]);
  const script = lines(
    `${deliver} "abc"`,
    'commit',
    `${deliver} "def=xyz"`,
    'commit',
    'commit',
    'query "abc"',
    'query --prove "def"',
  );
  const { output, errors } = await cli([...flags, 'batch'], script);
  expect(errors).toBe('');
  expect(output).toMatch(/-> value: abc\n.*-> value: xyz\n.*-> proof: /s);
});

test('test fails against another app, and says what differed', async () => {
  const { code, output, errors } = await cli([...(await startServer(['counter'])), 'test']);
  expect([code, output]).toEqual([1, lines('Passed test: InitChain', 'Failed test: FinalizeBlock')]);
  expect(errors).toContain('expected [false], got [true]');
});

test('a bad line names the problem and keeps the console open', async () => {
  const problems = {
    'check_tx abc': 'Must be quoted or a "0x"-prefixed hex string',
    'check_tx 0x123': 'invalid hex arg: 0x123',
    'check_tx "abc': 'the quote that starts "abc is never closed',
    check_tx: "missing required argument 'tx'",
    'commit now': 'too many arguments',
    'query --height x "a"': 'It must be a whole number',
    'deliver_tx "a"': 'ABCI 0.38 has no deliver_tx: it needs --dialect 0.37 or 0.34',
    dance: 'unknown command dance',
  };
  const script = lines(...Object.keys(problems), '', 'help', 'prepare_proposal "a b:{"c"}"');
  const { code, output } = await cli([...(await startServer(['kvstore'])), 'console'], script);
  expect(code).toBe(0);
  for (const problem of Object.values(problems)) expect(output).toContain(problem);
  expect(output.match(/-> code: 10/g)).toHaveLength(Object.keys(problems).length);
  expect(output).toContain('finalize_block <txs...>');
  expect(output).toContain('Succeeded. Tx: a b={"c"}');
});

test('a bad line ends a batch, which gives its number', async () => {
  const result = await cli([...(await startServer(['kvstore'])), 'batch'], lines('commit', '', 'query x', 'commit'));
  expect(result).toMatchObject({
    code: 1,
    output: '-> code: OK\n\n',
    errors: expect.stringContaining('Error: line 3: invalid'),
  });
});

test('a wrong dialect gets the flag to try', async () => {
  const flags = await startServer(['counter'], ['--dialect', '0.34']);
  const { code, errors } = await cli([...flags, '--dialect', '0.38', 'info']);
  expect([code, errors]).toEqual([1, expect.stringContaining('If it speaks ABCI 0.34, use --dialect 0.34')]);
});
