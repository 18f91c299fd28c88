import { openMetrics } from '@encke/telemetry';
import { expect, test } from 'vitest';
import { RoundMetrics } from './metrics.ts';
import { Narrator } from './narrator.ts';
import { Scene } from './testing.ts';

/** A scene in its first round, with the observer looking on as it does in the driver. */
function observed(observer) {
  const scene = new Scene({ config: { timeoutCommitMs: 0 } });
  const handle = scene.core.handle.bind(scene.core);
  scene.core.handle = (input, now) => {
    observer.before?.(input, scene.core.height);
    const effects = handle(input, now);
    observer.after(input, scene.core.height);
    return effects;
  };
  scene.connect('other');
  return scene;
}

function failRound(scene, round) {
  scene.ring('propose');
  scene.votes('prevote', round, 'nil', 'nil');
  scene.votes('precommit', round, 'nil', 'nil');
  if (scene.core.view().round === round) scene.ring('precommit');
}

function commit(scene, round) {
  scene.propose(round, 'A');
  scene.votes('prevote', round, 'A', 'A');
  scene.votes('precommit', round, 'A', 'A');
}

test('votes and parts are counted by what they brought', async () => {
  const metrics = await openMetrics({ instrumentation: { prometheus: true } });
  const blocks = [];
  const scene = observed(new RoundMetrics(metrics, (height) => blocks.push(height)));
  const values = async (name) =>
    (await metrics.collect())
      .find((each) => each.name === `consensus_${name}`)
      .values.map(({ labels, value }) => [...Object.values(labels), value]);

  failRound(scene, 0);
  scene.votes('prevote', 0, 'nil', '-', 'nil');
  expect(await values('late_votes')).toEqual([['prevote', 2]]);
  expect(await values('duplicate_vote')).toEqual([[1]]);

  scene.sendParts('B');
  scene.propose(1, 'A');
  scene.sendParts('A');
  expect(await values('block_gossip_parts_received')).toEqual([
    ['false', 1],
    ['true', 2],
  ]);
  expect(await values('duplicate_block_part')).toEqual([[1]]);
  expect(await values('block_parts')).toEqual([['peer', 3]]);
  expect(await values('rounds')).toEqual([[1]]);
  expect(await values('round_voting_power_percent')).toEqual([
    ['prevote', 0.25],
    ['precommit', 0],
  ]);

  commit(scene, 1);
  expect(blocks).toEqual([1]);
  expect(await values('precommits_staking_percentage')).toEqual([[0.75]]);
  scene.feed({ kind: 'received', peer: 'peer', channel: 0x22, messages: [Buffer.from([0xff])] });
  expect(scene.take('drop')).toMatchObject([{ peer: 'peer' }]);
  scene.feed({ kind: 'peerDown', peer: 'peer' });
  expect(await values('block_parts')).toEqual([]);
});

test('a failed round and a block get one line each, and a pause gets none', () => {
  const lines = [];
  const log = { info: (message, fields) => lines.push({ message, ...fields }) };
  const scene = observed(new Narrator({ blockMeta: () => ({ numTxs: 1 }) }, { rounds: log, blocks: log }));
  failRound(scene, 0);
  commit(scene, 1);
  scene.feed({ kind: 'pause' });
  expect(lines).toMatchObject([
    { message: 'A round ended without a block', height: 1, round: 0, reason: 'no proposal came' },
    { message: 'Committed a block', height: 1, round: 1, txs: 1 },
  ]);
});
