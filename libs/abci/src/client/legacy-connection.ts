import { abci, BlockIdFlag, EMPTY, type legacy } from '@encke/proto';
import type { AppConnection, AbciMethod, RequestOf, ResponseOf } from './app-connection.ts';
import type { Dialect } from '../protocol/dialect.ts';
import { directConnection, channelOver, sendOne } from './direct-connection.ts';
import { fittingTxs } from '../host/responses.ts';
import type { AbciTransport } from '../protocol/transport.ts';

type LegacyKind = legacy.Request['kind'];

/** Calls that only the older dialects have. A node makes none of them by itself. */
export interface LegacyCalls {
  deliverTx(tx: Buffer): Promise<abci.ExecTxResult>;
  setOption(request: legacy.RequestSetOption): Promise<legacy.ResponseSetOption>;
}

const ACCEPT = { status: abci.Verdict.accept };

function legacyCommit({ round, votes }: abci.CommitInfo): legacy.CommitInfo {
  return {
    round,
    votes: votes.map(({ validator, blockIdFlag }) => ({
      validator,
      signedLastBlock: blockIdFlag === BlockIdFlag.commit || blockIdFlag === BlockIdFlag.nil,
    })),
  };
}

/** Lets a node that speaks ABCI 0.38 drive an app of 0.37 or 0.34. */
export function legacyConnection(transport: AbciTransport, dialect: Dialect): AppConnection & LegacyCalls {
  const ask = async <K extends LegacyKind>(kind: K, value: Extract<legacy.Request, { kind: K }>['value']) =>
    (await sendOne(transport, { kind, value })).value as Extract<legacy.Response, { kind: K }>['value'];

  /** A call that the app's dialect lacks is not sent, and gets the default response. */
  function translate({ kind, value }: abci.Request): object | Promise<object> {
    switch (kind) {
      case 'info':
        return ask(kind, { ...value, abciVersion: dialect.name === '0.37' ? '1.0.0' : '' });
      case 'initChain':
        return ask(kind, {
          ...value,
          consensusParams: value.consensusParams && { ...value.consensusParams, abci: undefined },
        });
      case 'prepareProposal':
        if (dialect.lacks.includes(kind)) return { txs: fittingTxs(value) };
        return ask(kind, { ...value, localLastCommit: legacyCommit(value.localLastCommit) });
      case 'processProposal':
        if (dialect.lacks.includes(kind)) return ACCEPT;
        return ask(kind, { ...value, proposedLastCommit: legacyCommit(value.proposedLastCommit) });
      case 'extendVote':
        return { voteExtension: EMPTY };
      case 'verifyVoteExtension':
        return ACCEPT;
      default:
        return sendOne(transport, { kind, value }).then((response) => response.value);
    }
  }

  return {
    ...directConnection(channelOver(transport)),
    call: async <M extends AbciMethod>(kind: M, value: RequestOf<M>) =>
      (await translate({ kind, value } as abci.Request)) as ResponseOf<M>,
    hashesAtCommit: true,

    async finalizeBlock({ txs, hash, height, decidedLastCommit, misbehavior }, header) {
      const requests: legacy.Request[] = [
        { kind: 'beginBlock', value: { hash, header, lastCommit: legacyCommit(decidedLastCommit), misbehavior } },
        ...txs.map((tx) => ({ kind: 'deliverTx', value: { tx } }) as const),
        { kind: 'endBlock', value: { height } },
      ];
      const responses = (await transport.send(requests)).map(({ value }) => value);
      const begun = responses[0] as legacy.ResponseBeginBlock;
      const ended = responses.at(-1) as legacy.ResponseEndBlock;
      const txResults = responses.slice(1, -1) as abci.ExecTxResult[];
      return { ...ended, events: [...begun.events, ...ended.events], txResults, appHash: EMPTY };
    },

    commit: () => ask('commit', {}),
    deliverTx: (tx) => ask('deliverTx', { tx }),
    setOption: (request) => ask('setOption', request),
  };
}
