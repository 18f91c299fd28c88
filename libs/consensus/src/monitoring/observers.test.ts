import { openMetrics } from '@encke/telemetry';
import { expect, test } from 'vitest';
import { RoundMetrics } from './round-metrics.ts';
import { RoundLogger } from './round-logger.ts';
import { TestConsensus } from '../testing.ts';

/** A scene in its first round, with the observer looking on as it does in the driver. */
function observed(observer) {
  const node = new TestConsensus({ config: { timeoutCommitMs: 0 } });
  const handle = node.core.handle.bind(node.core);
  node.core.handle = (input, now) => {
    observer.before?.(input, node.core.height);
    const effects = handle(input, now);
    observer.after(input, node.core.height);
    return effects;
  };
  node.connect('other');
  return node;
}

function failRound(node, round) {
  node.expire('propose');
  node.votes('prevote', round, 'nil', 'nil');
  node.votes('precommit', round, 'nil', 'nil');
  if (node.core.view().round === round) node.expire('precommit');
}

function commit(node, round) {
  node.propose(round, 'A');
  node.votes('prevote', round, 'A', 'A');
  node.votes('precommit', round, 'A', 'A');
}

test('votes and parts are counted by what they brought', async () => {
  const metrics = await openMetrics({ instrumentation: { prometheus: true } });
  const blocks = [];
  const node = observed(new RoundMetrics(metrics, (height) => blocks.push(height)));
  const values = async (name) =>
    (await metrics.collect())
      .find((each) => each.name === `consensus_${name}`)
      .values.map(({ labels, value }) => [...Object.values(labels), value]);

  failRound(node, 0);
  node.votes('prevote', 0, 'nil', '-', 'nil');
  expect(await values('late_votes')).toEqual([['prevote', 2]]);
  expect(await values('duplicate_vote')).toEqual([[1]]);

  node.sendParts('B');
  node.propose(1, 'A');
  node.sendParts('A');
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

  commit(node, 1);
  expect(blocks).toEqual([1]);
  expect(await values('precommits_staking_percentage')).toEqual([[0.75]]);
  node.handle({ kind: 'received', peer: 'peer', channel: 0x22, messages: [Buffer.from([0xff])] });
  expect(node.take('drop')).toMatchObject([{ peer: 'peer' }]);
  node.handle({ kind: 'peerDown', peer: 'peer' });
  expect(await values('block_parts')).toEqual([]);
});

test('a failed round and a block get one line each, and a pause gets none', () => {
  const lines = [];
  const log = { info: (message, fields) => lines.push({ message, ...fields }) };
  const node = observed(new RoundLogger({ blockMeta: () => ({ numTxs: 1 }) }, { rounds: log, blocks: log }));
  failRound(node, 0);
  commit(node, 1);
  node.handle({ kind: 'pause' });
  expect(lines).toMatchObject([
    { message: 'A round ended without a block', height: 1, round: 0, reason: 'no proposal came' },
    { message: 'Committed a block', height: 1, round: 1, txs: 1 },
  ]);
});
