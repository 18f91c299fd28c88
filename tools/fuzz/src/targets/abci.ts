import type { Application, DialectName } from '@encke/abci';
import {
  DIALECTS,
  type AbciMessage,
  joinFrames,
  ConnectionQueues,
  serveSocket,
  requestHandlers,
  SocketClient,
} from '@encke/abci/wire';
import { DEFAULT_PARAMS } from '@encke/chain';
import { testKey } from '@encke/chain/testing';
import { abci, legacy } from '@encke/proto';
import { mutateFrames } from '../mutators/streams.ts';
import type { OpenFuzzTarget, ParseOutcome } from '../target.ts';
import { MemorySocket } from './memory-socket.ts';

/** An empty result or event is valid, and takes two bytes. */
const BYTES_PER_BYTE = 128;

const tx = Buffer.from('key=value');
const events = [{ type: 'app', attributes: [{ key: 'key', value: 'value', index: true }] }];
const validators = [{ pubKey: testKey(0).pubKey, power: 10n }];
const result = abci.ExecTxResult.create({ code: 1, data: tx, log: 'log', gasUsed: 5n, events });
const misbehavior = [abci.Misbehavior.create({ height: 1 })];

type SeedCall = [kind: string, request: object, response: object];

function callsOf(name: DialectName): SeedCall[] {
  const shared: SeedCall[] = [
    ['echo', { message: 'hello' }, { message: 'hello' }],
    [
      'info',
      abci.RequestInfo.create({ version: '1' }),
      abci.ResponseInfo.create({ lastBlockHeight: 1, lastBlockAppHash: tx }),
    ],
    [
      'initChain',
      abci.RequestInitChain.create({ validators, consensusParams: DEFAULT_PARAMS }),
      abci.ResponseInitChain.create({ validators }),
    ],
    ['checkTx', abci.RequestCheckTx.create({ tx }), abci.ResponseCheckTx.create(result)],
    [
      'query',
      abci.RequestQuery.create({ data: tx }),
      abci.ResponseQuery.create({ value: tx, proofOps: { ops: [{ type: 'op', key: tx, data: tx }] } }),
    ],
    ['listSnapshots', {}, { snapshots: [abci.Snapshot.create({ height: 1, hash: tx })] }],
    [
      'applySnapshotChunk',
      abci.RequestApplySnapshotChunk.create({ chunk: tx }),
      { result: 1, refetchChunks: [1], rejectSenders: ['a'] },
    ],
  ];
  const proposal = { txs: [tx], misbehavior, height: 1, maxTxBytes: 100 };
  const current: SeedCall[] = [
    ['prepareProposal', abci.RequestPrepareProposal.create(proposal), { txs: [tx] }],
    ['processProposal', abci.RequestProcessProposal.create(proposal), { status: 1 }],
    ['extendVote', abci.RequestExtendVote.create(proposal), { voteExtension: tx }],
    [
      'finalizeBlock',
      abci.RequestFinalizeBlock.create(proposal),
      abci.ResponseFinalizeBlock.create({ events, txResults: [result], validatorUpdates: validators }),
    ],
    ['commit', {}, abci.ResponseCommit.create()],
  ];
  const older: SeedCall[] = [
    ['setOption', legacy.RequestSetOption.create(), legacy.ResponseSetOption.create()],
    ['prepareProposal', legacy.RequestPrepareProposal.create(proposal), { txs: [tx] }],
    ['processProposal', legacy.RequestProcessProposal.create(proposal), { status: 1 }],
    ['beginBlock', legacy.RequestBeginBlock.create({ misbehavior }), { events }],
    ['deliverTx', { tx }, result],
    ['endBlock', { height: 1 }, legacy.ResponseEndBlock.create({ events, validatorUpdates: validators })],
    ['commit', {}, legacy.ResponseCommit.create()],
  ];
  return [...shared, ...(name === '0.38' ? current : older)].filter(([kind]) => !DIALECTS[name].lacks.includes(kind));
}

function seedOf(name: DialectName, side: 'request' | 'response'): Buffer {
  const envelopes = callsOf(name).map(([kind, request, response]) => ({ kind, value: { request, response }[side] }));
  const { framing, [side]: codec } = DIALECTS[name];
  return joinFrames([...envelopes, { kind: 'flush', value: {} }].map(codec.encode), framing);
}

/** The server's own errors are plain ones. */
function isProgramFault(error: unknown): boolean {
  return error instanceof Error && (error.constructor !== Error || isProgramFault(error.cause));
}

/** What a node sends to an app that Encke serves. */
export function abciRequests(name: DialectName): OpenFuzzTarget {
  const app: Application = { finalizeBlock: ({ txs }) => ({ txResults: txs.map(() => result) }) };
  return () => ({
    seeds: [seedOf(name, 'request')],
    mutate: mutateFrames(DIALECTS[name].framing),
    bytesPerByte: BYTES_PER_BYTE,
    async run(input) {
      const socket = new MemorySocket();
      const errors: unknown[] = [];
      serveSocket(socket, DIALECTS[name], requestHandlers(app, name, new ConnectionQueues())(), (error) =>
        errors.push(error),
      );
      await socket.feed(input);
      if (errors.some(isProgramFault)) throw errors[0];
      return errors.length > 0 ? 'refused' : 'taken';
    },
  });
}

/** What an app answers to a node. */
export function abciResponses(name: DialectName): OpenFuzzTarget {
  const requests = callsOf(name).map(([kind, value]): AbciMessage => ({ kind, value }));
  return () => ({
    seeds: [seedOf(name, 'response')],
    mutate: mutateFrames(DIALECTS[name].framing),
    bytesPerByte: BYTES_PER_BYTE,
    async run(input) {
      const socket = new MemorySocket();
      const client = new SocketClient(socket, DIALECTS[name], (what) => new Error(what));
      const fed = socket.feed(input).then(() => socket.destroy());
      // The client turns any error into text, so one that isn't the decoder's shows only there.
      const isUnclear = ({ message }: Error) => /^sent bytes that can't be read \((?!malformed|a frame)/.test(message);
      const refusal = (error: Error): ParseOutcome | Promise<never> =>
        isUnclear(error) ? Promise.reject(error) : 'refused';
      return client
        .send(requests)
        .then((): ParseOutcome => 'taken', refusal)
        .finally(() => fed);
    },
  });
}
