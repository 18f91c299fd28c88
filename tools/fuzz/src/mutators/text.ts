import type { FuzzRandom } from '../random.ts';
import type { Mutator } from '../target.ts';
import { mutateBytes, mutatePieces, repeatsOf } from './bytes.ts';

const NUMBERS = ['0', '-1', '-0', '1.5', '1e400', '2147483648', '9007199254740993', '9223372036854775808', 'nan'];
const TEXTS = ['', ' ', '0x', '0xZ', '====', '\\u0000', '\\ud800', '€', '%', '__proto__', 'constructor', '1h', '1e9h'];
const TIMES = ['0000-00-00T00:00:00Z', '9999-12-31T23:59:59.9999999999-23:59', '0001-01-01T00:00:00+23:59'];
const SHAPES = [
  'null',
  'true',
  '[]',
  '{}',
  '[null]',
  '[[]]',
  '{"type":"__proto__"}',
  '{"toString":1}',
  '[{toString=1}]',
];
/** Values at the edges of what JSON, TOML and Go's types hold. */
export const ODD_VALUES = [...NUMBERS, ...SHAPES, ...[...NUMBERS, ...TEXTS, ...TIMES].map((text) => `"${text}"`)];

/** A string, a word or number, or any other character. */
const TOKEN = /"[^"\n]*"|'[^'\n]*'|[\w.:+-]+|\s+|[^]/g;
const MAX_TOKENIZED_BYTES = 100_000;

function hugeValue(random: FuzzRandom): string {
  const [open, inner, close] = random.pick([
    ['[', '1', ']'],
    ['{"a":', '1', '}'],
    ['{a=', '1', '}'],
    ['(', 'a EXISTS', ')'],
    ['a.', 'a', ''],
    ['9', '', ''],
  ] as const);
  const item = random.pick(['{},', '0,', '[],', '"",', '9', 'A', ' ', '0', '1h']);
  const items = item.repeat(repeatsOf(random, item.length));
  const depth = repeatsOf(random, open.length + close.length);
  if (random.oneIn(2)) return open.repeat(depth) + inner + close.repeat(depth);
  return item.endsWith(',') ? `[${items}0]` : `"${items}"`;
}

/** Where the value that starts at this token ends, with all that its brackets hold. */
function endOfValue(tokens: string[], start: number): number {
  let [at, depth] = [start, 0];
  do depth += Number('[{('.includes(tokens[at]!)) - Number(']})'.includes(tokens[at]!));
  while (++at < tokens.length && depth > 0);
  return at;
}

/** For JSON, TOML, queries and URI parameters: it replaces, drops or repeats whole values. `words` are the grammar's. */
export function mutateText(words: string[] = []): Mutator {
  const tokensOf = (bytes: Buffer): string[] => bytes.toString('utf8', 0, MAX_TOKENIZED_BYTES).match(TOKEN) ?? [''];
  const pickValue = (tokens: string[], random: FuzzRandom): [number, number] => {
    const starts = [...tokens.keys()].filter((at) => /^[^\s,:=&\]})]/.test(tokens[at]!));
    const start = random.pick(starts) ?? 0;
    return [start, endOfValue(tokens, start)];
  };
  return (input, random, donor) => {
    if (random.oneIn(8)) return mutateBytes(input, random, donor);
    const [tokens, others] = [tokensOf(input), tokensOf(donor)];
    const [start, end] = pickValue(tokens, random);
    const value = tokens.slice(start, end).join('');
    const replacement = random.pick([
      () => random.pick(ODD_VALUES),
      () => random.pick(ODD_VALUES),
      () => random.pick(words.length > 0 ? words : ['']),
      () => others.slice(...pickValue(others, random)).join(''),
      () => `"${mutateBytes(Buffer.from(value.replaceAll('"', '')), random, donor).toString()}"`,
      () =>
        random.oneIn(2)
          ? hugeValue(random)
          : Array<string>(repeatsOf(random, value.length + 1))
              .fill(value)
              .join(),
    ])();
    return Buffer.from(tokens.toSpliced(start, end - start, replacement).join(''));
  };
}

/** For pieces between separators, such as lines or records. */
export function mutateSeparated(separator: Buffer | string, mutate: Mutator): Mutator {
  const between = Buffer.from(separator).toString('latin1');
  const split = (bytes: Buffer) =>
    bytes
      .toString('latin1')
      .split(between, 2000)
      .map((text) => Buffer.from(text, 'latin1'));
  return (input, random, donor) => {
    const pieces = mutatePieces(split(input), random, split(donor), mutate);
    return Buffer.from(pieces.map((piece) => piece.toString('latin1')).join(between), 'latin1');
  };
}
