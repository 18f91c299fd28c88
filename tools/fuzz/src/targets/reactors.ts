import { EXTENDED, PLAIN, silent, TestSyncNode } from '@encke/blocksync/testing';
import { defaultConfig } from '@encke/config';
import { sha256Each } from '@encke/crypto';
import { Mempool, type MempoolInput } from '@encke/mempool';
import { Channel } from '@encke/messages';
import { abci, blocksync, compact, mempool, statesync } from '@encke/proto';
import { readMessage, Syncer } from '@encke/statesync/testing';
import { decodeMessages, encodeMessages, mutateMessages, type PeerMessages } from '../mutators/streams.ts';
import { type OpenFuzzTarget, outcomeOf } from '../target.ts';

const CONFIG = defaultConfig('.');
const PEER_UP = { kind: 'peerUp' as const, peer: 'peer', channels: Object.values(Channel), persistent: false };

export const mempoolReactor: OpenFuzzTarget = () => {
  const txs = ['a=1', 'b=2', 'c=3'].map((tx) => Buffer.from(tx));
  const hashes = (kind: 'have' | 'want') => compact.TxHashes.encode({ kind, value: sha256Each(txs) });
  const peerMessages: PeerMessages = [
    [Channel.txHashes, hashes('have')],
    [Channel.mempool, mempool.Message.encode({ kind: 'txs', value: { txs } })],
    [Channel.txHashes, hashes('want')],
  ];
  return {
    seeds: [encodeMessages(peerMessages)],
    mutate: mutateMessages,
    run(input) {
      const core = new Mempool({ ...CONFIG.mempool, unconditionalPeers: [], salt: 1 });
      const inputs: MempoolInput[] = [
        PEER_UP,
        { kind: 'peerLags', peer: 'peer', lags: false },
        ...decodeMessages(input).map(([channel, message]) => ({
          kind: 'received' as const,
          peer: 'peer',
          channel,
          messages: [message],
        })),
        { kind: 'gossipDue' },
      ];
      for (let next, nowMs = 0; (next = inputs.shift()); nowMs += 100) {
        for (const effect of core.handle(next, nowMs)) {
          if (effect.kind === 'drop') return 'refused';
          if (effect.kind !== 'checkTxs') continue;
          inputs.unshift({
            kind: 'checked',
            batch: effect.batch,
            responses: effect.txs.map(() => abci.ResponseCheckTx.create()),
          });
        }
      }
      return 'taken';
    },
  };
};

/** The scripted node asserts that whatever it executes is the true block. */
export function blocksyncReactor({ extensions = false }): OpenFuzzTarget {
  const [chain, stored] = extensions ? [EXTENDED, 5] : [PLAIN, 2];
  const messages: blocksync.Message[] = [
    { kind: 'statusResponse', value: { base: 1, height: stored + 6 } },
    ...chain.blocks.slice(stored, stored + 3).map(({ block, seenCommit }) => ({
      kind: 'blockResponse' as const,
      value: { block: block.bytes, extCommit: extensions ? seenCommit : undefined },
    })),
    { kind: 'noBlockResponse', value: { height: stored + 4 } },
    { kind: 'statusRequest', value: {} },
    { kind: 'blockRequest', value: { height: 1 } },
  ];
  return () => ({
    seeds: [encodeMessages(messages.map((message) => [Channel.blocksync, blocksync.Message.encode(message)]))],
    mutate: mutateMessages,
    // A block in another encoding is decoded, and its transactions may have one byte each.
    bytesPerByte: 64,
    run(input) {
      const node = new TestSyncNode(chain, stored).connect('peer', 0, silent).start();
      for (const [, message] of decodeMessages(input)) node.receive('peer', message);
      return node.wait(1).dropped().length > 0 ? 'refused' : 'taken';
    },
  });
}

export const statesyncReactor: OpenFuzzTarget = () => {
  const at = { height: 10, format: 1 };
  const encoded = (channel: number, message: statesync.Message): PeerMessages[number] => [
    channel,
    statesync.Message.encode(message),
  ];
  const peerMessages = [
    encoded(Channel.snapshot, { kind: 'snapshotsRequest', value: {} }),
    encoded(Channel.snapshot, {
      kind: 'snapshotsResponse',
      value: { ...at, chunks: 3, hash: Buffer.from('hash'), metadata: Buffer.from('more') },
    }),
    encoded(Channel.chunk, { kind: 'chunkRequest', value: { ...at, index: 1 } }),
    ...[0, 1, 2].map((index) =>
      encoded(Channel.chunk, {
        kind: 'chunkResponse',
        value: { ...at, index, chunk: Buffer.from('chunk'), missing: false },
      }),
    ),
  ];
  const accepted = abci.ResponseApplySnapshotChunk.create({ result: abci.ChunkResult.accept });
  return {
    seeds: [encodeMessages(peerMessages)],
    mutate: mutateMessages,
    run(input) {
      const core = new Syncer(CONFIG.statesync);
      const feed = (next: Parameters<typeof core.handle>[0]): void => {
        for (const { kind } of core.handle(next)) {
          if (kind === 'verify') feed({ kind: 'verified' });
          if (kind === 'offer') feed({ kind: 'offered', result: abci.OfferResult.accept });
          if (kind === 'apply') feed({ kind: 'applied', response: accepted });
        }
      };
      feed({ kind: 'start' });
      feed(PEER_UP);
      return outcomeOf(() => {
        for (const [channel, bytes] of decodeMessages(input)) {
          const { kind, value } = readMessage(channel, bytes, CONFIG.statesync.maxSnapshotChunks);
          if (kind === 'chunkResponse') feed({ kind: 'chunk', peer: 'peer', response: value });
          if (kind !== 'snapshotsResponse') continue;
          feed({ kind: 'snapshot', peer: 'peer', snapshot: value });
          if (!core.progress) feed({ kind: 'discoveryEnded' });
        }
      });
    },
  };
};
