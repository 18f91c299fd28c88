/** Two adjacent letters that are swapped count as one edit. */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  let above = row;
  for (let i = 0; i < a.length; i++) {
    const twoAbove = above;
    above = row;
    row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const swap = a[i] === b[j - 1] && a[i - 1] === b[j] ? (twoAbove[j - 1] ?? 0) + 1 : Infinity;
      row.push(Math.min((above[j] ?? 0) + Number(a[i] !== b[j]), (above[j + 1] ?? 0) + 1, (row[j] ?? 0) + 1, swap));
    }
  }
  return row[b.length] ?? 0;
}

const MAX_COMPARED = 100;
const MAX_TYPOS = 2;
const LETTERS_PER_TYPO = 5;

/** The edits between two words, or Infinity if there are too many to be typos. */
function typos(word: string, known: string): number {
  const [a = '', b = ''] = [word, known].map((each) => each.toLowerCase().replace(/[-_]/g, ''));
  const distance = editDistance(a, b);
  return distance <= Math.min(MAX_TYPOS, Math.round(b.length / LETTERS_PER_TYPO)) ? distance : Infinity;
}

function split(name: string): [section: string, key: string] {
  const dot = name.lastIndexOf('.');
  return [name.slice(0, Math.max(dot, 0)), name.slice(dot + 1)];
}

function distanceBetween(name: string, known: string): number {
  const [[section, key], [knownSection, knownKey]] = [split(name), split(known)];
  // The right key in the wrong section is close, unless it is a word that any section may have, such as "enabled".
  const wrongSection = section === '' || /[-_]/.test(knownKey) ? MAX_TYPOS + 1 : Infinity;
  return typos(key, knownKey) + Math.min(typos(section, knownSection), wrongSection);
}

/** The known name that a writer most likely meant, if any is close. */
export function nearestName(unknown: string, known: readonly string[]): string | undefined {
  const distances = known.map((each) => distanceBetween(unknown.slice(0, MAX_COMPARED), each));
  const least = Math.min(...distances);
  return least === Infinity ? undefined : known[distances.indexOf(least)];
}

/** Ends a message about an unknown name. It is empty if no known name is close. */
export function suggestName(unknown: string, known: readonly string[], prefix = ''): string {
  const nearest = nearestName(unknown, known);
  return nearest === undefined ? '' : `; the nearest is ${prefix}${nearest}`;
}
