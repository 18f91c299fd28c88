import type { DialectName, RemoteApp } from '@encke/abci';
import { abci, Header } from '@encke/proto';
import type { PrintedResponse } from './answers.ts';
import { bytesOf, unquoted, UsageError } from './arguments.ts';

export interface AbciQueryFlags {
  path: string;
  height: number;
  prove: boolean;
}

/** A command that makes one call to the app, from the command line, a console or a batch. */
export interface CallCommand {
  name: string;
  /** In commander's notation. */
  args: string[];
  summary: string;
  /** The ABCI versions that have the call, if not all do. */
  dialects?: DialectName[];
  run(app: RemoteApp, args: string[], query: AbciQueryFlags): Promise<PrintedResponse[]>;
}

const MAX_TX_BYTES = 65_536;
const VERDICTS = ['UNKNOWN', 'ACCEPT', 'REJECT'];

export const finalizeBlock = (app: RemoteApp, txs: Buffer[], height = 0) =>
  app.finalizeBlock(abci.RequestFinalizeBlock.create({ txs, height }), Header.create({ height }));

export const prepareProposal = (app: RemoteApp, txs: Buffer[], height = 0) =>
  app.call('prepareProposal', abci.RequestPrepareProposal.create({ txs, height, maxTxBytes: MAX_TX_BYTES }));

export const processProposal = (app: RemoteApp, txs: Buffer[], height = 0) =>
  app.call('processProposal', abci.RequestProcessProposal.create({ txs, height }));

export const CALLS: CallCommand[] = [
  {
    name: 'echo',
    args: ['<message>'],
    summary: 'have the app send a message back',
    run: async (app, [message = '']) => [{ data: Buffer.from((await app.call('echo', { message })).message) }],
  },
  {
    name: 'info',
    args: ['[version]'],
    summary: 'show what the app says about itself',
    run: async (app, [version]) => [
      { data: Buffer.from((await app.call('info', abci.RequestInfo.create({ version }))).data) },
    ],
  },
  {
    name: 'set_option',
    args: ['<key>', '<value>'],
    summary: 'set an option of the app',
    dialects: ['0.34'],
    async run(app, [key = '', value = '']) {
      const { code, log } = await app.setOption!({ key: unquoted(key), value: unquoted(value) });
      return [{ code, log: log || (code === 0 ? "OK (SetOption doesn't return anything.)" : '') }];
    },
  },
  {
    name: 'check_tx',
    args: ['<tx>'],
    summary: 'ask whether a transaction may enter the mempool',
    run: (app, args) => app.checkTxs(args.map(bytesOf), abci.CheckTxType.new),
  },
  {
    name: 'prepare_proposal',
    args: ['[txs...]'],
    summary: 'ask which transactions the app would propose',
    dialects: ['0.38', '0.37'],
    async run(app, args) {
      const { txs } = await prepareProposal(app, args.map(bytesOf));
      return txs.map((tx) => ({ log: `Succeeded. Tx: ${tx.toString()}` }));
    },
  },
  {
    name: 'process_proposal',
    args: ['[txs...]'],
    summary: 'ask whether the app accepts a proposed block',
    dialects: ['0.38', '0.37'],
    async run(app, args) {
      const { status } = await processProposal(app, args.map(bytesOf));
      return [{ status: VERDICTS[status] ?? String(status) }];
    },
  },
  {
    name: 'finalize_block',
    args: ['<txs...>'],
    summary: 'execute a block',
    async run(app, args) {
      const { txResults, appHash } = await finalizeBlock(app, args.map(bytesOf));
      return [...txResults, { data: appHash }].map((shown) => ({ ...shown, hexOnly: true }));
    },
  },
  {
    name: 'deliver_tx',
    args: ['<tx>'],
    summary: 'execute one transaction',
    dialects: ['0.37', '0.34'],
    run: async (app, [tx = '']) => [await app.deliverTx!(bytesOf(tx))],
  },
  {
    name: 'commit',
    args: [],
    summary: 'have the app save its state',
    run: async (app) => [{ data: (await app.commit()).appHash, hexOnly: true }],
  },
  {
    name: 'query',
    args: ['<data>'],
    summary: "read the app's state",
    async run(app, [data = ''], { path, height, prove }) {
      const query = await app.call('query', { data: bytesOf(data), path, height, prove });
      return [{ code: query.code, log: query.log, query }];
    },
  },
];

export function checkDialect({ name, dialects }: CallCommand, dialect: DialectName): void {
  if (!dialects || dialects.includes(dialect)) return;
  throw new UsageError(`ABCI ${dialect} has no ${name}: it needs --dialect ${dialects.join(' or ')}`);
}
