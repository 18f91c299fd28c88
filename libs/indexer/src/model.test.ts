import { testConfig } from '@encke/config/testing';
import { sha256 } from '@encke/crypto';
import { evaluate, parseQuery, satisfies } from '@encke/events';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { IndexerRig } from './test-rig.ts';

const LONG = 'x'.repeat(60);
const HUGE = '9'.repeat(100);
const TEXTS = ['', 'a', 'ab', 'é', 'a\0b', '7', LONG, `${LONG}a`, `é${LONG}`, 'y'.repeat(48), 'y'.repeat(49)];
const NUMBERS = ['0', '0.5', '7', '7.5', '70', '71', '100', HUGE, `${HUGE}1`];
const TIMES = ['2024-01-01T00:00:00Z', `2024-01-02T00:00:00.${'0'.repeat(40)}Z`];
const VALUES = [...TEXTS, ...NUMBERS, ...TIMES, '007', '7.50', '7stake', `7${LONG}`, `07.5${LONG}`, '2024-01-01'];
const HEIGHTS = 90;

const one = (values) => fc.constantFrom(...values);
const attribute = fc.record({
  key: one(['k', 'k', 'j', 'u.k', '']),
  value: one(VALUES),
  index: one([true, true, true, false]),
});
const anyEvent = fc.record({
  type: one(['t', 't', 't.u', 's', 's', '']),
  attributes: fc.array(attribute, { maxLength: 4 }),
});
// Some lists run past the events that have a bit of their own.
const events = fc
  .tuple(one([0, 0, 0, 27, 40]), fc.array(anyEvent, { maxLength: 6, size: 'max' }))
  .map(([padding, rest]) => [...Array(padding).fill({ type: 'pad', attributes: [] }), ...rest]);
const txName = fc.nat(150).map((number) => `tx${number}`);
const block = fc.record({
  txs: fc.array(fc.record({ tx: txName, code: one([0, 0, 1]), events }), { maxLength: 8 }),
  events,
  then: one(['ask', 'ask', 'ask', 'ask', 'ask', 'ask', 'ask', 'go on', 'go on', 'prune', 'restart']),
});

const hashOf = (tx) => sha256(Buffer.from(tx)).toString('hex');
const joined = (...parts) => fc.tuple(...parts).map((words) => words.join(' '));
const quoted = one(TEXTS).map((text) => `'${text}'`);
const comparison = one(['=', '<', '<=', '>', '>=']);
const tag = one(['t.k', 't.k', 't.j', 't.u.k', 's.k', 's.j']);
const ordered = one([...NUMBERS, 'DATE 2024-01-01', 'TIME 2024-01-02T00:00:00Z']);
const condition = fc.oneof(
  joined(tag, one(['=', 'CONTAINS']), quoted),
  joined(tag, comparison, ordered),
  { arbitrary: joined(tag, one(['EXISTS'])), weight: 3 },
  joined(
    one(['HEIGHT']),
    comparison,
    fc.nat(2 * HEIGHTS).map((n) => n / 2),
  ),
);
const junction = (term) => joined(one(['(']), term, one(['AND', 'OR']), term, one([')']));
const request = fc.record({
  query: fc
    .oneof(
      condition,
      junction(condition),
      junction(fc.oneof(condition, junction(condition))),
      joined(
        condition,
        one(['OR']),
        txName.map((tx) => `tx.hash='${hashOf(tx)}'`),
      ),
    )
    .filter((query) => query.length < 450),
  order: one(['asc', 'desc']),
  offset: one([0, 0, 3, 20]),
  limit: one([1, 5, 100]),
});

/** Rewrites bounds on one tag that are joined by AND into one condition with `also`. */
function withJoinedBounds(query) {
  if (query.kind === 'condition') return query;
  const isBound = (term) => query.kind === 'and' && /^[<>]/.test(term.operator ?? '');
  const also = (term) => query.terms.filter((other) => isBound(other) && other.tag === term.tag);
  return {
    ...query,
    terms: query.terms.map((term) => (isBound(term) ? { ...term, also: also(term) } : withJoinedBounds(term))),
  };
}

function winner(txs, hash) {
  const same = txs.filter((each) => each.hash === hash);
  return same.findLast(({ code }) => code === 0) ?? same.at(-1);
}

/** Every way to choose one event of each type. */
function choicesOf(events) {
  const ofType = (type) => events.filter((each) => each.type === type);
  return ['t', 't.u', 's']
    .map(ofType)
    .filter((some) => some.length > 0)
    .reduce((choices, some) => choices.flatMap((chosen) => some.map((each) => [...chosen, each])), [[]]);
}

/** Tries the query on each choice of events of each document. */
function naiveSearch(documents, heightTag, { query, order, offset, limit }) {
  const tree = withJoinedBounds(parseQuery(query));
  const matches = documents.filter((document) =>
    choicesOf(document.events).some((chosen) =>
      evaluate(tree, (asked) => {
        if (asked.tag === heightTag) return satisfies(asked, String(document.height));
        if (asked.tag === 'tx.hash')
          return asked.operand.value === document.hash && winner(documents, document.hash) === document;
        const meets = (value) => (asked.also ?? [asked]).every((each) => satisfies(each, value));
        return chosen.some(({ type, attributes }) =>
          attributes.some(({ key, value, index }) => index && `${type}.${key}` === asked.tag && meets(value)),
        );
      }),
    ),
  );
  if (order === 'desc') matches.reverse();
  return { total: matches.length, page: matches.slice(offset, offset + limit) };
}

test.each([
  { seed: 1, prune: false, discard: false },
  { seed: 2, prune: true, discard: false },
  { seed: 3, prune: false, discard: true },
  { seed: 4, prune: true, discard: true },
])('answers as a naive model does: %o', async ({ seed, prune, discard }) => {
  const rig = await IndexerRig.open(testConfig({ txIndex: { prune }, storage: { discardAbciResponses: discard } }));
  onTestFinished(() => rig.close());
  await rig.start();
  const requests = fc.sample(request, { seed, numRuns: 6 * HEIGHTS });
  const shown = ({ height, index, tx }) => `${height}/${index} ${tx}`;
  let [txs, blocks, matched] = [[], [], 0];

  for (const [at, { then, ...content }] of fc.sample(block, { seed, numRuns: HEIGHTS }).entries()) {
    const height = at + 1;
    await rig.commit(content.txs, content.events);
    txs.push(...content.txs.map((tx, index) => ({ ...tx, height, index, hash: hashOf(tx.tx) })));
    blocks.push({ height, events: content.events });
    if (then === 'go on') continue;
    if (then === 'restart') await rig.stop().then(() => rig.start());
    if (then === 'prune') {
      const retainHeight = Math.ceil(height / 2);
      rig.announce(retainHeight);
      await rig.releasing(discard ? height : retainHeight);
      await rig.store.pruneBlocks(retainHeight);
      if (discard) await rig.store.discardResults(height);
      blocks = blocks.filter((each) => each.height >= retainHeight);
      if (prune) txs = txs.filter((each) => each.height >= retainHeight);
    }

    for (const asked of requests.splice(0, 6)) {
      const ofTxs = { ...asked, query: asked.query.replaceAll('HEIGHT', 'tx.height') };
      const [found, expected] = [await rig.searchTxs(ofTxs.query, ofTxs), naiveSearch(txs, 'tx.height', ofTxs)];
      expect([found.total, found.txs.map(shown)], ofTxs.query).toEqual([expected.total, expected.page.map(shown)]);
      matched += found.txs.length;

      const ofBlocks = { ...asked, query: asked.query.replaceAll('HEIGHT', 'block.height') };
      const { total, page } = naiveSearch(blocks, 'block.height', ofBlocks);
      expect(await rig.searchBlocks(ofBlocks.query, ofBlocks), ofBlocks.query).toEqual({
        total,
        heights: page.map((each) => each.height),
      });
    }
    const [found, expected] = [await rig.find(`tx${at}`), winner(txs, hashOf(`tx${at}`))];
    expect(found && shown(found)).toBe(expected && shown(expected));
  }
  expect(matched).toBeGreaterThan(500);
});
