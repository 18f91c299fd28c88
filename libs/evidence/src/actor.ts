import { Refusal, type Running } from '@encke/actors';
import { Channel, type EvidenceProtocol, type NodeActor, type NodeContext } from '@encke/messages';
import { type ChainReader, openChain } from '@encke/store';
import { createLogger, type Logger } from '@encke/telemetry';
import { EvidencePool } from './evidence-pool.ts';
import type { EvidenceChain, EvidenceEffect, EvidenceInput } from './protocol.ts';
import { type EvidenceStore, openEvidenceStore } from './store.ts';

/** What the pool touches besides other actors. The actor gives the real things, and a simulator its own. */
export interface EvidenceEnvironment {
  chain: EvidenceChain & Pick<ChainReader, 'refresh' | 'close'>;
  store: EvidenceStore;
  log: Logger;
  setTimer(this: void, callback: () => void, delayMs: number): { close(): unknown };
}

export const evidenceActor: NodeActor<'evidence'> = (context) => {
  const chain = openChain(context.settings);
  chain.refresh();
  const store = openEvidenceStore(context.settings, chain.state().lastBlockHeight);
  const log = createLogger(context.settings, 'evidence');
  return runEvidence(context, { chain, store, log, setTimer: setTimeout });
};

export function runEvidence(context: NodeContext, env: EvidenceEnvironment): Running<EvidenceProtocol> {
  const { network, consensus } = context.actors;
  const { chain, store, log, setTimer } = env;
  const core = new EvidencePool(chain, store);
  let timer: { close(): unknown } | undefined;

  function handleInput(input: EvidenceInput): void {
    if (context.signal.aborted) return;
    chain.refresh();
    core.handle(input).forEach(perform);
  }

  function handleLater(answer: Promise<EvidenceInput>): void {
    answer.then(handleInput).catch((error: unknown) => {
      // When the node stops, the network and consensus go before this actor and refuse what they were asked.
      if (!(error instanceof Refusal)) context.fail(error);
    });
  }

  function askPeerHeights(): void {
    handleLater(consensus.ask({ kind: 'peerHeights' }).then((heights) => ({ kind: 'peerHeights', heights })));
  }

  function perform(effect: EvidenceEffect): void {
    switch (effect.kind) {
      case 'save':
        return store.save(effect);
      case 'send':
      case 'drop':
        return network.tell(effect);
      case 'drain':
        return handleLater(
          network.ask({ ...effect, channel: Channel.evidence }).then(() => ({ kind: 'drained', peer: effect.peer })),
        );
      case 'askPeerHeights':
        timer?.close();
        timer = setTimer(askPeerHeights, effect.delayMs);
        return;
      case 'refuse':
        throw new Refusal(effect.problem);
      case 'log':
        return log[effect.level](effect.message, effect.fields);
    }
  }

  /** The core, once it knows of every executed block, whether or not it was told. */
  function upToDate(): EvidencePool {
    chain.refresh();
    handleInput({ kind: 'committed', height: chain.state().lastBlockHeight });
    return core;
  }

  upToDate();
  return {
    handlers: {
      peerUp: handleInput,
      peerDown: handleInput,
      received: handleInput,
      conflict: handleInput,
      committed: handleInput,
      submit: handleInput,
      pending: ({ maxBytes }) => upToDate().propose(maxBytes),
      verify: ({ evidence }) => ({ problem: evidence.length === 0 ? undefined : upToDate().verify(evidence) }),
    },
    async stop() {
      timer?.close();
      await Promise.all([store.close(), chain.close()]);
    },
  };
}
