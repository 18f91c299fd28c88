import type { Random } from './random.ts';
import type { LinkPlan, NodePlan } from './scenario.ts';

/**
 * Has each node dial `dials` others. The honest nodes also form a chain, since no protocol makes progress where
 * Byzantine nodes alone hold the network together. Twins are linked to different nodes, and never to each other.
 */
export function drawLinks(
  random: Random,
  nodes: NodePlan[],
  dials: number,
  delayOf: (a: number, b: number) => number,
): LinkPlan[] {
  const links = new Map<string, LinkPlan>();
  const join = (a: number, b: number) => {
    const id = [nodes[a]!.key, nodes[b]!.key].sort().join();
    if (nodes[a]!.key !== nodes[b]!.key && !links.has(id)) links.set(id, { ends: [a, b], delayMs: delayOf(a, b) });
  };
  const all = random.shuffled([...nodes.keys()]);
  const honest = all.filter((index) => !nodes[index]!.tactic);
  honest.slice(1).forEach((index, at) => join(honest[at]!, index));
  all.filter((index) => nodes[index]!.tactic).forEach((index, at) => join(index, honest[at % honest.length]!));
  const dialed = all.flatMap((from) =>
    random
      .shuffled(all.filter((to) => to !== from))
      .slice(0, dials)
      .map((to) => [from, to] as const),
  );
  for (const [from, to] of random.shuffled(dialed)) join(from, to);
  return [...links.values()];
}
