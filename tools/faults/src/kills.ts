import { setTimeout as sleep } from 'node:timers/promises';
import { ENCKE } from '@encke/testnet';
import { Cluster } from './cluster.ts';
import type { ManifestNode } from './manifest.ts';
import { seededRandomInt } from './random.ts';

const VALIDATOR = { power: 10, peer: false, dialect: '0.38', join: 'genesis' } as const;
const NODES: ManifestNode[] = [
  VALIDATOR,
  { ...VALIDATOR, dialect: '0.37' },
  { ...VALIDATOR, dialect: '0.34' },
  { ...VALIDATOR, peer: true },
];
/** Several blocks long, so that a kill falls anywhere in one. */
const MAX_DELAY_MS = 600;
const PROGRESS_KILLS = 20;

/** Kills Encke's validators and starts them again at once, without waiting for the last victim to be back. */
export function runKills({ count, seed, rate }: { count: number; seed: number; rate: number }): Promise<void> {
  const randomInt = seededRandomInt(seed);
  return Cluster.run({ nodes: NODES, txsPerSecond: rate }, async (cluster) => {
    const targets = cluster.nodes.filter((node) => node.command === ENCKE);
    const counts = { alone: 0, together: 0, starting: 0 };
    let victims = targets.slice(0, 1);
    for (let done = 0; done < count; done += victims.length) {
      const killKind = (['together', 'starting'] as const)[randomInt(12)] ?? 'alone';
      if (killKind === 'together') victims = targets;
      if (killKind === 'alone') victims = [targets[randomInt(targets.length)]!];
      if (killKind === 'starting' && done === 0) victims = [];
      else if (killKind !== 'starting') await cluster.progress(victims);
      victims = victims.slice(0, count - done);
      await sleep(randomInt(MAX_DELAY_MS));
      await Promise.all(victims.map((node) => cluster.kill(node)));
      for (const node of victims) node.launch();
      counts[killKind] += victims.length;
      if ((done % PROGRESS_KILLS) + victims.length >= PROGRESS_KILLS) console.log(`${done + victims.length} kills`);
    }
    console.log(
      `${count} SIGKILLs: ${counts.alone} of one validator in consensus, ${counts.together} of all of Encke's at once, ` +
        `${counts.starting} of those just killed, as they started again.`,
    );
  });
}
