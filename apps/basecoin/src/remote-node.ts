import fs from 'node:fs';
import * as json from '@encke/chain-json';
import { type Config, loadGenesisMetadata } from '@encke/config';
import { RpcClient } from '@encke/light';
import type { abci } from '@encke/proto';
import type { Command } from 'commander';
import { chainIdOption } from './flags.ts';

export interface NodeFlags {
  node?: string;
  chain_id?: string;
}

/** Longer than a node waits for a transaction's block by default. */
const TIMEOUT_MS = 60_000;

const statusAnswer = json.under('node_info', json.under('network', json.text));
const queryAnswer = json.under('response', json.queryResponse);
/** 0.34 and 0.37 call the result `deliver_tx`. */
const commitAnswer = json.withAliases(
  { tx_result: 'deliver_tx' },
  json.object<{
    checkTx: abci.ExecTxResult;
    txResult: abci.ExecTxResult;
    hash: Buffer;
    height: number;
  }>({
    checkTx: json.txResult,
    txResult: json.txResult,
    hash: json.hex,
    height: json.orZero.int53,
  }),
);

export function withNodeFlags(command: Command): Command {
  return command
    .option('--node <address>', "a node's RPC address (default: that of the home's node)")
    .addOption(chainIdOption("the chain's id (default: that of the home's genesis, or else the node's)"));
}

/** Throws unless the code is 0. The log comes from the node, so its control characters are removed. */
export function ensureAccepted(
  what: string,
  { code, codespace, log }: Pick<abci.ExecTxResult, 'code' | 'codespace' | 'log'>,
): void {
  if (code !== 0) throw new Error(`${what} (${codespace} ${code}): ${log}`.replace(/\p{Cc}/gu, ' '));
}

/** A node's RPC. Nothing here verifies its answers. */
export class RemoteNode {
  readonly address: string;
  private readonly rpc: RpcClient;

  constructor(
    readonly config: Config,
    private readonly flags: NodeFlags,
  ) {
    const [own = ''] = [config.rpc.laddr].flat();
    this.address = flags.node ?? own.replace('//0.0.0.0:', '//127.0.0.1:');
    this.rpc = new RpcClient(this.address, { timeoutMs: TIMEOUT_MS });
  }

  get genesis() {
    return fs.existsSync(this.config.genesisFile) ? loadGenesisMetadata(this.config) : undefined;
  }

  async chainId(): Promise<string> {
    return this.flags.chain_id ?? this.genesis?.chainId ?? this.call('status', {}, statusAnswer);
  }

  async query(path: string, data: Buffer, { height = 0, prove = false } = {}): Promise<abci.ResponseQuery> {
    return this.call('abci_query', { path, data: data.toString('hex'), height: String(height), prove }, queryAnswer);
  }

  commit(tx: Buffer) {
    return this.call('broadcast_tx_commit', { tx: tx.toString('base64') }, commitAnswer);
  }

  private async call<T>(method: string, params: object, answer: json.Shape<T>): Promise<T> {
    try {
      return await this.rpc.call(method, params, answer);
    } catch (cause) {
      throw new Error(`the node at ${this.rpc.name}: ${(cause as Error).message}`, { cause });
    }
  }
}
