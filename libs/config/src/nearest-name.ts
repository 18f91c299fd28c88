function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const above = row;
    row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min((above[j] ?? 0) + Number(a[i] !== b[j]), (above[j + 1] ?? 0) + 1, (row[j] ?? 0) + 1));
    }
  }
  return row[b.length] ?? 0;
}

const MAX_COMPARED = 100;
const lastPart = (name: string) => name.slice(name.lastIndexOf('.') + 1);

/** The known name that a writer most likely meant. The right key in the wrong section is close. */
export function nearestName(unknown: string, known: readonly string[]): string {
  const name = unknown.slice(0, MAX_COMPARED);
  const distances = known.map((each) => editDistance(name, each) + 4 * editDistance(lastPart(name), lastPart(each)));
  return known[distances.indexOf(Math.min(...distances))] ?? '';
}
