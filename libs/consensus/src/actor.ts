import type { Handlers } from '@encke/actors';
import { currentTime } from '@encke/chain';
import { addressOf } from '@encke/crypto';
import type { ConsensusProtocol, NodeActor } from '@encke/messages';
import { openSigner, type Signer } from '@encke/signer';
import { openChain } from '@encke/store';
import { createLogger, openMetrics } from '@encke/telemetry';
import { measureBlocks } from './monitoring/block-metrics.ts';
import { ConsensusDriver } from './driver.ts';
import type { ConsensusInput } from './effects.ts';
import { RoundMetrics } from './monitoring/round-metrics.ts';
import { RoundLogger } from './monitoring/round-logger.ts';
import { FileWal } from './wal/wal.ts';

const MAX_TIMER_MS = 2 ** 31 - 1;

/** Like setTimeout, also for a genesis time that is months away. */
function setTimer(delayMs: number, ring: () => void): () => void {
  let timer: NodeJS.Timeout;
  const wait = (restMs: number) => {
    timer = restMs > MAX_TIMER_MS ? setTimeout(wait, MAX_TIMER_MS, restMs - MAX_TIMER_MS) : setTimeout(ring, restMs);
  };
  wait(delayMs);
  return () => clearTimeout(timer);
}

export function handlersOf(driver: ConsensusDriver, signer: Signer): Handlers<ConsensusProtocol> {
  const feed = (input: ConsensusInput) => driver.handle(input);
  return {
    peerUp: feed,
    peerDown: feed,
    received: feed,
    txsAvailable: feed,
    watch: feed,
    start: () => driver.start(),
    pause: () => driver.pause(),
    status: () => ({ active: driver.core.active, validatorKey: signer.publicKey() }),
    peerHeights: () => driver.core.peerHeights(),
    view: () => driver.core.view(),
  };
}

export const consensusActor: NodeActor<'consensus'> = async ({ settings: config, actors, signal, fail }) => {
  const log = createLogger(config, 'consensus');
  const metrics = await openMetrics(config);
  const wal = new FileWal(config.consensus.walFile, log);
  const chain = openChain(config);
  const closeFiles = () => Promise.all([wal.close(), chain.close()]);
  const signer = await openSigner(config, chain.state().chainId, {
    signal,
    log: createLogger(config, 'privval'),
  }).catch(async (error: unknown) => {
    await closeFiles();
    throw error;
  });
  // Operators know `state` as the module that tells of blocks.
  const roundLogger = new RoundLogger(chain, { rounds: log, blocks: createLogger(config, 'state') });
  const ownAddress = () => {
    const key = signer.publicKey();
    return key && addressOf(key);
  };
  const driver = new ConsensusDriver({
    config: config.consensus,
    actors,
    chain,
    signer,
    wal,
    log,
    observers: metrics
      ? [roundLogger, new RoundMetrics(metrics, measureBlocks(metrics, chain, ownAddress))]
      : [roundLogger],
    now: currentTime,
    setTimer,
    fail,
  });
  return {
    handlers: {
      ...handlersOf(driver, signer),
      view() {
        const view = driver.core.view();
        return view && { ...view, workingMs: roundLogger.workingMs };
      },
    },
    async stop() {
      await driver.stop();
      await signer.close();
      await closeFiles();
    },
  };
};
