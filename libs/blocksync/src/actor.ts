import { Refusal, type Running } from '@encke/actors';
import { type BlocksyncProtocol, Channel, type NodeActor, type NodeContext } from '@encke/messages';
import { type ChainReader, openChain } from '@encke/store';
import { createLogger, type Logger, type Metrics, openMetrics } from '@encke/telemetry';
import { Blocksync } from './blocksync.ts';
import { measureBlocksync } from './metrics.ts';
import type { BlocksyncChain, BlocksyncEffect, BlocksyncInput } from './protocol.ts';

/** What block sync touches besides other actors. The actor gives the real things, and a simulator its own. */
export interface BlocksyncEnvironment {
  chain: BlocksyncChain & Pick<ChainReader, 'refresh' | 'close'>;
  log: Logger;
  /** The metrics, and the store from which they read the size of a block. */
  measured?: { metrics: Metrics; chain: Pick<ChainReader, 'blockMeta'> };
  nowMs(this: void): number;
  setTimer(this: void, callback: () => void, delayMs: number): { close(): unknown };
}

function logProgress(log: Logger, progress: BlocksyncEffect & { kind: 'progress' }): void {
  const { height, targetHeight, blocksPerSecond, peers } = progress;
  if (blocksPerSecond === 0) return log.info('Waiting for a peer with the next block', { height, targetHeight, peers });
  const secondsLeft = Math.ceil(Math.max(0, targetHeight - height) / blocksPerSecond);
  const timeLeft = `${Math.floor(secondsLeft / 3600)}h${Math.floor(secondsLeft / 60) % 60}m${secondsLeft % 60}s`;
  log.info('Syncing blocks', { height, targetHeight, blocksPerSecond: +blocksPerSecond.toFixed(1), timeLeft, peers });
}

export const blocksyncActor: NodeActor<'blocksync'> = async (context) => {
  const metrics = await openMetrics(context.settings);
  const chain = openChain(context.settings);
  return runBlocksync(context, {
    chain,
    measured: metrics && { metrics, chain },
    log: createLogger(context.settings, 'blocksync'),
    nowMs: () => performance.now(),
    setTimer: setTimeout,
  });
};

export function runBlocksync(context: NodeContext, env: BlocksyncEnvironment): Running<BlocksyncProtocol> {
  const { network, consensus, execution, verifier } = context.actors;
  const { chain, log, nowMs, setTimer, measured } = env;
  chain.refresh();
  const core = new Blocksync(chain);
  const measureBlock = measured && measureBlocksync(measured.metrics, measured.chain, () => core.progress().syncing);
  let timer: { close(): unknown } | undefined;
  /** Consensus is asked to pause only after its start has finished. */
  let consensusStarted = Promise.resolve();
  let started = false;

  function handleInput(input: BlocksyncInput | undefined): void {
    if (!input || context.signal.aborted) return;
    chain.refresh();
    if (input.kind === 'committed') measureBlock?.(input.state.lastBlockHeight);
    for (const effect of core.handle(input, nowMs())) perform(effect)?.then(handleInput).catch(context.fail);
  }

  async function readStartInput(): Promise<BlocksyncInput> {
    const [state, { validatorKey }] = await Promise.all([
      execution.ask({ kind: 'state' }),
      consensus.ask({ kind: 'status' }),
    ]);
    return { kind: 'start', state, validatorKey };
  }

  async function begin(): Promise<void> {
    const { consensus: settings, p2p } = context.settings;
    if (settings.doubleSignCheckHeight > 0) {
      log.info("Looking for the chain's tip, where double_sign_check_height has to look");
      const { id: ownId } = await network.ask({ kind: 'nodeInfo' });
      const ids = p2p.persistentPeers.flatMap((address) => /([0-9a-f]{40})@/.exec(address.toLowerCase())?.[1] ?? []);
      handleInput({ kind: 'searchTip', persistentPeers: ids.filter((id) => id !== ownId) });
    }
    handleInput(await readStartInput());
  }

  function perform(effect: BlocksyncEffect): Promise<BlocksyncInput | undefined> | undefined {
    switch (effect.kind) {
      case 'send':
      case 'drop':
        return void network.tell(effect);
      case 'drain':
        return network.ask({ ...effect, channel: Channel.blocksync }).then(
          () => ({ kind: 'drained', peer: effect.peer }),
          (error: unknown) => {
            // When the node stops, the network goes before this actor and refuses what it was asked.
            if (error instanceof Refusal) return undefined;
            throw error;
          },
        );
      case 'verify':
        return verifier
          .ask({ kind: 'verify', checks: effect.checks })
          .then((valid) => ({ kind: 'verified', ticket: effect.ticket, valid }));
      case 'commitBlock':
        // Over two thirds signed this block, so a refusal is no peer's fault, and stops the node.
        return execution.ask(effect).then((state) => ({ kind: 'committed', state }));
      case 'askValidatorKey':
        return consensus.ask({ kind: 'status' }).then(({ validatorKey }) => ({ kind: 'validatorKey', validatorKey }));
      case 'startConsensus':
        log.info('Caught up, switching to consensus', { height: effect.height });
        consensusStarted = consensus.ask({ kind: 'start' });
        return consensusStarted.then(() => undefined);
      case 'pauseConsensus':
        log.info('Far behind, going back to block sync', { height: effect.height, targetHeight: effect.targetHeight });
        return consensusStarted.then(() => consensus.ask({ kind: 'pause' })).then(readStartInput);
      case 'timer':
        timer?.close();
        return new Promise((resolve) => (timer = setTimer(() => resolve({ kind: 'tick' }), effect.delayMs)));
      case 'progress':
        return void logProgress(log, effect);
    }
  }

  return {
    handlers: {
      peerUp: handleInput,
      peerDown: handleInput,
      received: handleInput,
      start() {
        if (!started) begin().catch(context.fail);
        started = true;
      },
      progress: () => core.progress(),
    },
    stop() {
      timer?.close();
      return chain.close();
    },
  };
}
