import { DecodeError } from '@encke/proto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseAddress } from './address.ts';
import { DIALECTS } from './dialect.ts';
import { FrameReader, joinFrames } from './frames.ts';

const framing = fc.constantFrom('unsigned', 'zigzag');
const buffer = (maxLength) => fc.uint8Array({ maxLength, size: 'max' }).map((bytes) => Buffer.from(bytes));

test('0.34 frames carry a zigzag length, and later ones an unsigned length', () => {
  const flush = (name) => {
    const { request, framing } = DIALECTS[name];
    return joinFrames([request.encode({ kind: 'flush', value: {} })], framing).toString('hex');
  };
  expect(['0.34', '0.37', '0.38'].map(flush)).toEqual(['041200', '021200', '021200']);
});

test('messages survive however the stream is cut', () => {
  fc.assert(
    fc.property(framing, fc.array(buffer(300)), fc.integer({ min: 1, max: 400 }), (framing, messages, step) => {
      const stream = joinFrames(messages, framing);
      const reader = new FrameReader(framing);
      const read = [];
      for (let at = 0; at < stream.length; at += step) read.push(...reader.push(stream.subarray(at, at + step)));
      expect(read.map((each) => each.toString('hex'))).toEqual(messages.map((each) => each.toString('hex')));
    }),
    { seed: 1 },
  );
});

test('random bytes give messages or a DecodeError', () => {
  fc.assert(
    fc.property(fc.constantFrom(...Object.values(DIALECTS)), buffer(40), (dialect, bytes) => {
      try {
        for (const frame of new FrameReader(dialect.framing).push(bytes)) dialect.request.decode(frame);
      } catch (error) {
        expect(error).toBeInstanceOf(DecodeError);
      }
    }),
    { seed: 2, numRuns: 1000 },
  );
});

test('a length that is too large or negative is refused before its bytes come', () => {
  expect(() => new FrameReader('unsigned').push(Buffer.from('8180808004', 'hex'))).toThrow('longer than the limit');
  expect(() => new FrameReader('unsigned').push(Buffer.alloc(5, 0x80))).toThrow('longer than the limit');
  expect(() => new FrameReader('zigzag').push(Buffer.of(3))).toThrow('negative length');
});

test('addresses', () => {
  expect(parseAddress('tcp://127.0.0.1:26658')).toEqual({ host: '127.0.0.1', port: 26658 });
  expect(parseAddress('[::1]:1')).toEqual({ host: '::1', port: 1 });
  expect(parseAddress('unix://app.sock')).toEqual({ path: 'app.sock' });
  for (const bad of ['kvstor', 'http://localhost:1', 'tcp://localhost', 'localhost:65536', 'unix://']) {
    expect(() => parseAddress(bad)).toThrow(`"${bad}" must be tcp://HOST:PORT or unix://PATH`);
  }
});
