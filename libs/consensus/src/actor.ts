import type { Handlers } from '@encke/actors';
import { currentTime } from '@encke/chain';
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
function setTimer(delayMs: number, callback: () => void): () => void {
  let timer: NodeJS.Timeout;
  const wait = (restMs: number) => {
    timer =
      restMs > MAX_TIMER_MS ? setTimeout(wait, MAX_TIMER_MS, restMs - MAX_TIMER_MS) : setTimeout(callback, restMs);
  };
  wait(delayMs);
  return () => clearTimeout(timer);
}

export function handlersOf(driver: ConsensusDriver, signer: Signer): Handlers<ConsensusProtocol> {
  const handle = (input: ConsensusInput) => driver.handle(input);
  return {
    peerUp: handle,
    peerDown: handle,
    received: handle,
    txsAvailable: handle,
    watch: handle,
    start: () => driver.start(),
    pause: () => driver.pause(),
    status: () => ({ active: driver.core.height !== undefined, validatorKey: signer.publicKey() }),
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
  const measureBlock = metrics && measureBlocks(metrics, chain, (): Buffer | undefined => driver.ownAddress());
  const driver = new ConsensusDriver({
    config: config.consensus,
    actors,
    chain,
    signer,
    wal,
    log,
    observers: measureBlock ? [roundLogger, new RoundMetrics(metrics, measureBlock)] : [roundLogger],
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
