import type { Application } from '@encke/abci';
import { abci } from '@encke/proto';
import { until } from '@encke/testnet';
import { fact, lower } from '../figures.ts';
import { paced } from '../settings.ts';
import { addNode, type Measure, newNet, scaled, startNode } from '../trial.ts';
import { peakAnonymousMiB } from '../usage.ts';

const CHUNK_BYTES = 10_000_000;
const CHUNKS = 100;
const SNAPSHOT_HEIGHT = 5;
const APP_HASH = Buffer.alloc(32, 1);
const BLOCK_PAUSE_MS = 200;

interface RestoreTimes {
  offeredMs?: number;
  doneMs?: number;
}

const chunkAt = (index: number) => Buffer.alloc(CHUNK_BYTES, index);

/** An app whose one snapshot is filler. It checks each chunk that it is given, and keeps none. */
function fillerApp(chunks: number, restore: RestoreTimes = {}): Application {
  let [height, executed] = [0, 0];
  return {
    info: () => ({ lastBlockHeight: height, lastBlockAppHash: height > 0 ? APP_HASH : undefined }),
    finalizeBlock(request) {
      executed = request.height;
      return { appHash: APP_HASH };
    },
    commit: () => void (height = executed),
    listSnapshots: () => ({ snapshots: [{ height: SNAPSHOT_HEIGHT, format: 1, chunks, hash: APP_HASH }] }),
    loadSnapshotChunk: ({ chunk }) => ({ chunk: chunkAt(chunk) }),
    offerSnapshot() {
      restore.offeredMs ??= performance.now();
      return { result: abci.OfferResult.accept };
    },
    applySnapshotChunk({ index, chunk }) {
      if (!chunk.equals(chunkAt(index))) return { result: abci.ChunkResult.abort };
      if (index === chunks - 1) [height, restore.doneMs] = [SNAPSHOT_HEIGHT, performance.now()];
      return { result: abci.ChunkResult.accept };
    },
  };
}

export const snapshot: Measure = async (trial) => {
  const net = newNet(1);
  const chunks = scaled(trial, CHUNKS, 2);
  const addWith = async (app: Application) =>
    addNode(net, trial.command, { ...paced(BLOCK_PAUSE_MS), ...(await net.host(app)) });
  const source = await startNode(await addWith(fillerApp(chunks)));
  await source.reach(SNAPSHOT_HEIGHT + 3);

  const restore: RestoreTimes = {};
  const joiner = await addWith(fillerApp(chunks, restore));
  joiner.configure({
    ...(await source.trustSettings()),
    'statesync.enable': true,
    // The least that CometBFT takes.
    'statesync.discovery_time': '5s',
    'statesync.chunk_request_timeout': '60s',
    'statesync.temp_dir': net.dir,
  });
  await startNode(joiner);
  const peakMiB = await peakAnonymousMiB(joiner, () => until('the snapshot is restored', () => restore.doneMs));
  await joiner.reach(SNAPSHOT_HEIGHT + 1);
  return [
    lower(
      'seconds from the offer to the last chunk',
      (restore.doneMs! - restore.offeredMs!) / 1000,
      'Restoring a snapshot',
    ),
    lower('peak anonymous MiB', peakMiB),
    fact('snapshot MB', (chunks * CHUNK_BYTES) / 1e6),
  ];
};
