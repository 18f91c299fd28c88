import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { generate, GENERATED_DIR, PROTO_DIR } from './generate.ts';

test('the committed codecs are what the .proto files give', () => {
  const committed = fs
    .readdirSync(GENERATED_DIR)
    .map((name) => [name, fs.readFileSync(path.join(GENERATED_DIR, name), 'utf8')]);
  expect(Object.fromEntries(committed)).toEqual(Object.fromEntries(generate(PROTO_DIR)));
});

test.each([
  ['double price = 1;', '.odd.Odd.price: the type double is not supported'],
  ['bool first = 1; oneof body { bool second = 2; }', '.odd.Odd: a oneof must be the whole message'],
])('refuses %s by name', (fields, error) => {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'protogen-'));
  onTestFinished(() => fs.rmSync(dir, { recursive: true }));
  fs.writeFileSync(path.join(dir, 'odd.proto'), `syntax = "proto3"; package odd; message Odd { ${fields} }`);
  expect(() => generate(dir)).toThrow(error);
});
