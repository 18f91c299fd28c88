import fs from 'node:fs';
import { testConfig } from '@encke/config/testing';
import { isBadData } from '@encke/chain';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatPeerAddress, parsePeerAddress } from '../address.ts';
import { AddressBook } from './address-book.ts';
import { fromNetAddress, readAddressBook, writeAddressBook } from './address-book-file.ts';
import { isRoutable, networkGroup } from './routability.ts';

// The addresses here are only text. Nothing in this file opens a socket.
const idOf = (number) => number.toString(16).padStart(40, '0');
const at = (number, host = `10.${number % 250}.0.1`) => ({ id: idOf(number), host, port: 26656 });
const idsIn = (book) => book.list().map(({ address }) => address.id);
const NOW = Date.UTC(2024, 0);

function newBook(rules = {}, content = { key: 'key', entries: [] }) {
  let seed = 1;
  const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  return new AddressBook(content, { strict: false, isPrivate: () => false, random, ...rules });
}

test('addresses are parsed to one spelling, or refused', () => {
  const id = 'ab'.repeat(20);
  const tidy = (text) => formatPeerAddress(parsePeerAddress(text));
  expect(tidy(` tcp://${id.toUpperCase()}@node-1.invalid:26656`)).toBe(`${id}@node-1.invalid:26656`);
  expect(tidy(`${id}@[0:0::0001]:1`)).toBe(`${id}@[::1]:1`);
  expect(tidy(`${id}@[::ffff:7f00:1]:1`)).toBe(`${id}@127.0.0.1:1`);
  for (const rest of ['', 'h', ':1', 'h:0', 'h:65536', '::1:1', '[1]:1', 'a b:1', 'a@b:1']) {
    expect(() => tidy(`${id}@${rest}`), rest).toThrow(/form|port 0/);
  }
  expect(() => tidy('abc@h:1')).toThrow(/40 hex digits/);
});

test('any text for an IP address is filed, or refused as bad data', () => {
  const piece = fc.constantFrom(':', '::', '0', 'ffff:', 'a:', '1:2:3:', '1.2.3.4', '01.2.3.4', '%', '%z', '.');
  const text = fc.oneof(fc.ipV6(), fc.ipV4Extended(), fc.string({ unit: piece, maxLength: 6 }));
  const book = newBook({ strict: true });
  const property = fc.property(text, (ip) => {
    try {
      book.markGood(fromNetAddress({ id: idOf(1), ip, port: 1 }), NOW);
      return book.list().every(({ address }) => isRoutable(address.host));
    } catch (error) {
      return isBadData(error);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('only public addresses are routable, and a strict book keeps only those', () => {
  const outside = ['198.51.100.7', '172.32.0.1', '3fff::1'];
  const inside = ['10.1.2.3', '172.31.0.1', '192.168.0.1', '169.254.0.1', '127.0.0.1', '::1', 'fd00::1', 'fe80::1'];
  const nowhere = ['0.0.0.0', '::', '255.255.255.255', '224.0.0.1', '2001:db8::1', 'name.invalid'];
  const all = [...outside, ...inside, ...nowhere];
  const kept = (strict) => {
    const book = newBook({ strict });
    all.forEach((host, index) => book.add(at(index, host), at(99), NOW));
    return book.list().map(({ address }) => address.host);
  };
  expect([all.filter(isRoutable), kept(true), kept(false)]).toEqual([outside, outside, [...outside, ...inside]]);
  expect(['10.1.2.3', 'fd00:1:2::3'].map(networkGroup)).toEqual(['10.1', 'fd00:1']);
});

test('a flood from one network neither pushes out nor outweighs the rest', () => {
  const book = newBook();
  for (let number = 0; number < 100; number++) book.add(at(number), at(number % 10), NOW);
  for (let number = 100; number < 110; number++) book.markGood(at(number), NOW);
  const honest = idsIn(book);
  for (let number = 1000; number < 4000; number++) book.add(at(number), at(number, `10.251.${number % 250}.1`), NOW);
  expect(book.size).toBeLessThanOrEqual(honest.length + 512);
  expect(idsIn(book)).toEqual(expect.arrayContaining(honest));
  expect(book.share(50).filter(({ id }) => honest.includes(id)).length).toBeGreaterThan(35);
});

test('others replace only a new address that fails, and a node replaces its own', () => {
  const book = newBook();
  const hostAfter = (host, source) => (book.add(at(1, host), at(source), NOW), book.list()[0].address.host);
  expect([hostAfter('10.0.0.1', 2), hostAfter('10.0.0.2', 3)]).toEqual(['10.0.0.1', '10.0.0.1']);
  book.markAttempt(at(1, '10.0.0.1'), NOW);
  expect([hostAfter('10.0.0.2', 3), hostAfter('10.0.0.3', 1)]).toEqual(['10.0.0.2', '10.0.0.3']);
  book.markGood(at(1, '10.0.0.3'), NOW);
  book.markAttempt(at(1, '10.0.0.3'), NOW);
  expect([hostAfter('10.0.0.4', 3), hostAfter('10.0.0.5', 1)]).toEqual(['10.0.0.3', '10.0.0.5']);
});

test('a failing address is backed off and at last forgotten, and a ban runs out', () => {
  const book = newBook();
  book.add(at(1), at(2), NOW);
  book.markAttempt(at(1), NOW);
  expect([9000, 10_000].map((ms) => book.pick(5, NOW + ms, () => true))).toEqual([[], [at(1)]]);
  for (let count = 0; count < 15; count++) book.markAttempt(at(1), NOW);
  expect(book.size).toBe(0);
  book.ban(idOf(1), NOW);
  expect([23, 25].map((hours) => (book.add(at(1), at(2), NOW + hours * 3_600_000), book.size))).toEqual([0, 1]);
});

test('an id that becomes private is no longer shared or saved', () => {
  const secret = new Set();
  const book = newBook({ isPrivate: (id) => secret.has(id) });
  book.markGood(at(1), NOW);
  secret.add(idOf(1));
  expect([book.share(5), book.list()]).toEqual([[], []]);
});

test('the file gives the same book back, and one that is damaged or newer is refused by name', async () => {
  const file = testConfig().p2p.addrBookFile;
  expect((await readAddressBook(file)).entries).toEqual([]);
  const book = newBook();
  book.add(at(1, 'fd00::1'), at(2), NOW);
  book.markGood(at(3), NOW);
  book.markAttempt(at(3), NOW + 1);
  await writeAddressBook(file, book);
  expect(newBook({}, await readAddressBook(file)).list()).toEqual(book.list());
  for (const text of ['{"addrs": [', '[]', '{"addrs": 1}', '{"addrs": [{"addr": {"id": "x"}}]}', '{"version": 2}']) {
    fs.writeFileSync(file, text);
    await expect(readAddressBook(file), text).rejects.toThrow(file);
  }
});
