import { expect, test } from 'vitest';
import { createLogger, parseLogLevel } from './index.ts';

function capture(logLevel, module, logFormat = 'plain') {
  const lines = [];
  return { lines, log: createLogger({ logLevel, logFormat }, module, (line) => lines.push(line)) };
}

test.each([
  ['info', 'p2p', 'IWE'],
  ['main:info,state:debug,*:error', 'state', 'DIWE'],
  ['main:info,state:debug,*:error', 'p2p', 'E'],
  ['state:none', 'state', ''],
  ['state:none', 'p2p', 'IWE'],
  ['rpc-server:error', 'rpc', 'E'],
  ['blockchain:debug,*:none', 'blocksync', 'DIWE'],
  ['proxy:error,abci:warn', 'abci', 'WE'],
])('%s lets %s write %s', (level, module, expected) => {
  const { log, lines } = capture(level, module);
  for (const method of ['debug', 'info', 'warn', 'error']) log[method]('text');
  expect(lines.map((line) => line[0]).join('')).toBe(expected);
});

test.each(['loud', 'a:b:info', ':info', ''])('the level "%s" is refused', (text) => {
  expect(() => parseLogLevel(text)).toThrow(`"${text}" is not a level`);
});

test('outside text stays one quoted value', () => {
  const { log, lines } = capture('info', 'p2p');
  log.info('Peer', { moniker: 'a\nE[x] \u001b[2J\u009b', hash: Buffer.from([171]), power: 5n, none: undefined });
  expect(lines[0]).toMatch(/^I\[[\d|:.-]+\] Peer +module=p2p /);
  expect(lines[0].split('module=p2p ')[1]).toBe('moniker="a\\nE[x] \\u001b[2J\\u009b" hash=AB power=5\n');
});

test.each(['plain', 'json'])('no password gets into a %s line', (format) => {
  const { log, lines } = capture('info', 'indexer', format);
  log.error('No way to https://me:hunter2@rpc.test', {
    err: new Error('postgresql://encke:hun@ter2@db.test:5432/chain is down'),
    settings: ['postgresql://db.test/chain?password=hunter2&sslmode=disable', "host=db password='hun ter2'"],
    peer: 'tcp://ab12@peer.test:26656',
  });
  expect(lines[0]).not.toMatch(/hun|ter2/);
  for (const kept of ['encke:***@db.test:5432', 'sslmode', 'tcp://ab12@peer.test']) expect(lines[0]).toContain(kept);
});

test('a level that is off reads no field', () => {
  const { log, lines } = capture('error', 'state');
  log.info('Text', {
    get costly() {
      throw new Error('it was read');
    },
  });
  expect(lines).toEqual([]);
});

test('the JSON format gives one object a line', () => {
  const { log, lines } = capture('info', 'state', 'json');
  log.error('Failed', { err: new Error('why'), hashes: [Buffer.from([1])] });
  expect(JSON.parse(lines[0])).toMatchObject({
    level: 'error',
    _msg: 'Failed',
    module: 'state',
    err: 'why',
    hashes: ['01'],
  });
});
