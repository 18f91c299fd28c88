import { Refusal } from '@encke/actors';
import { Channel, type NodeActor } from '@encke/messages';
import { openChain } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { EvidencePool } from './evidence-pool.ts';
import type { EvidenceEffect, EvidenceInput } from './protocol.ts';
import { openEvidenceStore } from './store.ts';

export const evidenceActor: NodeActor<'evidence'> = (context) => {
  const { network, consensus } = context.actors;
  const log = createLogger(context.settings, 'evidence');
  const chain = openChain(context.settings);
  chain.refresh();
  const store = openEvidenceStore(context.settings, chain.state().lastBlockHeight);
  const core = new EvidencePool(chain, store);
  let timer: NodeJS.Timeout | undefined;

  function feed(input: EvidenceInput): void {
    if (context.signal.aborted) return;
    chain.refresh();
    core.handle(input).forEach(perform);
  }

  function feedLater(answer: Promise<EvidenceInput>): void {
    answer.then(feed).catch((error: unknown) => {
      // When the node stops, the network and consensus go before this actor and refuse what they were asked.
      if (!(error instanceof Refusal)) context.fail(error);
    });
  }

  function askPeerHeights(): void {
    feedLater(consensus.ask({ kind: 'peerHeights' }).then((heights) => ({ kind: 'peerHeights', heights })));
  }

  function perform(effect: EvidenceEffect): void {
    switch (effect.kind) {
      case 'save':
        return store.save(effect);
      case 'send':
      case 'drop':
        return network.tell(effect);
      case 'drain':
        return feedLater(
          network.ask({ ...effect, channel: Channel.evidence }).then(() => ({ kind: 'drained', peer: effect.peer })),
        );
      case 'askPeerHeights':
        clearTimeout(timer);
        timer = setTimeout(askPeerHeights, effect.delayMs);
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
    feed({ kind: 'committed', height: chain.state().lastBlockHeight });
    return core;
  }

  upToDate();
  return {
    handlers: {
      peerUp: feed,
      peerDown: feed,
      received: feed,
      conflict: feed,
      committed: feed,
      submit: feed,
      pending: ({ maxBytes }) => upToDate().propose(maxBytes),
      verify: ({ evidence }) => ({ problem: evidence.length === 0 ? undefined : upToDate().verify(evidence) }),
    },
    async stop() {
      clearTimeout(timer);
      await Promise.all([store.close(), chain.close()]);
    },
  };
};
