import { FAULT_KINDS, type Manifest } from './manifest.ts';
import { seededRandomInt } from './random.ts';

const MIN_HOLD_MS = 500;
const MAX_HOLD_MS = 4000;
const MAX_POWER = 15;

export type FaultStep =
  | { kind: 'kill' | 'pause' | 'disconnect'; node: number; holdMs: number }
  | { kind: 'power_change'; node: number; power: number }
  | { kind: 'join'; node: number };

/** The order of the faults and joins, with the node and the duration of each. */
export function drawPlan({ nodes, faults }: Manifest, seed: number): FaultStep[] {
  const randomInt = seededRandomInt(seed);
  const present = [...nodes.keys()].filter((index) => nodes[index]?.join === 'genesis');
  const absent = [...nodes.keys()].filter((index) => !present.includes(index));
  const powers = nodes.map(({ power }) => power);
  const kinds: FaultStep['kind'][] = FAULT_KINDS.flatMap((kind) => Array.from({ length: faults[kind] }, () => kind));
  kinds.push(...absent.map(() => 'join' as const));
  const takeAny = <Item>(items: Item[]) => items.splice(randomInt(items.length), 1)[0]!;

  function newPower(node: number): number {
    // Node 0 stays a validator, so that the set is never empty.
    if (node > 0 && powers[node] !== 0 && randomInt(3) === 0) return 0;
    const power = 1 + randomInt(MAX_POWER);
    return power === powers[node] ? power + 1 : power;
  }

  return Array.from({ length: kinds.length }, (): FaultStep => {
    const kind = takeAny(kinds);
    const node = kind === 'join' ? takeAny(absent) : present[randomInt(present.length)]!;
    if (kind === 'power_change') return { kind, node, power: (powers[node] = newPower(node)) };
    if (kind !== 'join') return { kind, node, holdMs: MIN_HOLD_MS + randomInt(MAX_HOLD_MS - MIN_HOLD_MS) };
    present.push(node);
    return { kind, node };
  });
}
