import { diceOf } from './dice.ts';
import { FAULT_KINDS, type Manifest } from './manifest.ts';

const MIN_HOLD_MS = 500;
const MAX_HOLD_MS = 4000;
const MAX_POWER = 15;

export type Step =
  | { kind: 'kill' | 'pause' | 'disconnect'; node: number; holdMs: number }
  | { kind: 'power_change'; node: number; power: number }
  | { kind: 'join'; node: number };

/** The order of the faults and joins, whom each strikes and for how long. */
export function drawPlan({ nodes, faults }: Manifest, seed: number): Step[] {
  const dice = diceOf(seed);
  const present = [...nodes.keys()].filter((index) => nodes[index]?.join === 'genesis');
  const absent = [...nodes.keys()].filter((index) => !present.includes(index));
  const powers = nodes.map(({ power }) => power);
  const kinds: Step['kind'][] = FAULT_KINDS.flatMap((kind) => Array.from({ length: faults[kind] }, () => kind));
  kinds.push(...absent.map(() => 'join' as const));
  const takeAny = <Item>(items: Item[]) => items.splice(dice(items.length), 1)[0]!;

  function newPower(node: number): number {
    // Node 0 stays a validator, so that the set is never empty.
    if (node > 0 && powers[node] !== 0 && dice(3) === 0) return 0;
    const power = 1 + dice(MAX_POWER);
    return power === powers[node] ? power + 1 : power;
  }

  return Array.from({ length: kinds.length }, (): Step => {
    const kind = takeAny(kinds);
    const node = kind === 'join' ? takeAny(absent) : present[dice(present.length)]!;
    if (kind === 'power_change') return { kind, node, power: (powers[node] = newPower(node)) };
    if (kind !== 'join') return { kind, node, holdMs: MIN_HOLD_MS + dice(MAX_HOLD_MS - MIN_HOLD_MS) };
    present.push(node);
    return { kind, node };
  });
}
