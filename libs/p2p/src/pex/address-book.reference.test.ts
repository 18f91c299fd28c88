import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { testConfig } from '@encke/config/testing';
import { expect, test } from 'vitest';
import { AddressBook } from './address-book.ts';
import { readAddressBook, writeAddressBook } from './address-book-file.ts';

const sample = fileURLToPath(new URL('../../../../../shared/reference/samples/addrbook.json', import.meta.url));

test("CometBFT's address book is read, and written back in its shape", async () => {
  const copy = testConfig().p2p.addrBookFile;
  const rules = { strict: false, isPrivate: () => false, random: Math.random };
  await writeAddressBook(copy, new AddressBook(await readAddressBook(sample), rules));
  const loosen = (key, value) =>
    key.startsWith('last_') ? Date.parse(value) : key === 'buckets' ? value.length : value;
  const [ours, theirs] = [copy, sample].map((file) => JSON.parse(fs.readFileSync(file, 'utf8'), loosen));
  expect(ours).toEqual({ ...theirs, version: 1 });
});
