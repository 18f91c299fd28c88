import { type Figure, median } from './figures.ts';

export const RESULTS_FORMAT = 1;

export type BinaryName = 'encke' | 'peer';

export interface ResultRow
  extends Omit<Figure, 'value'>, Partial<Record<BinaryName, { median: number; runs: number[] }>> {
  /** Encke's median over the peer's. */
  ratio?: number;
}

export interface CaseResult {
  name: string;
  rows: ResultRow[];
  failures: string[];
}

/** What `--json` saves. */
export interface BenchmarkResults {
  format: number;
  date: string;
  machine: string;
  versions: Partial<Record<BinaryName, string>>;
  settings: { seconds: number; runs: number; scale: number };
  cases: CaseResult[];
}

/** Alternates the binaries' runs, so that a drift in the machine's speed affects both. A failed run is recorded. */
export async function compare(
  name: string,
  sides: BinaryName[],
  runs: number,
  measure: (side: BinaryName) => Promise<Figure[]>,
): Promise<CaseResult> {
  const rows = new Map<string, ResultRow>();
  const failures: string[] = [];
  for (let run = 1; run <= runs; run++) {
    for (const side of sides) {
      const figures = await measure(side).catch((error: Error) => {
        failures.push(`${side}, run ${run}: ${error.message}`);
        return [];
      });
      for (const { value, ...figure } of figures) {
        const row: ResultRow = rows.get(figure.name) ?? figure;
        const values = [...(row[side]?.runs ?? []), value];
        row[side] = { median: median(values), runs: values };
        rows.set(row.name, row);
      }
    }
  }
  for (const row of rows.values()) {
    if (row.better && row.encke && row.peer?.median) row.ratio = row.encke.median / row.peer.median;
  }
  return { name, rows: [...rows.values()], failures };
}

const rounded = (value?: number) => (value === undefined ? '' : String(Number(value.toPrecision(4))));
const line = (first: string, cells: string[]) =>
  (first.padEnd(58) + cells.map((cell) => cell.padStart(10)).join('')).trimEnd();

export function formatCase({ name, rows, failures }: CaseResult): string {
  return [
    line(name, ['Encke', 'peer', 'ratio', 'better']),
    ...rows.map((row) =>
      line(`  ${row.name}`, [
        rounded(row.encke?.median),
        rounded(row.peer?.median),
        row.ratio?.toFixed(2) ?? '',
        row.better ?? '',
      ]),
    ),
    ...failures.map((failure) => `  FAILED: ${failure.replaceAll('\n', '\n    ')}`),
  ].join('\n');
}
