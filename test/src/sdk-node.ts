import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { ENCKE, freePort, Program, TestNode, until } from '@encke/testnet';
import { onTestFailed, onTestFinished } from 'vitest';

const SIMD = process.env.SIMD_BIN ?? 'simd';
export const CHAIN_ID = 'sdk-test';
export const KEYRING = ['--keyring-backend', 'test'];

async function simd(home: string, args: string[]): Promise<string> {
  return (await promisify(execFile)(SIMD, [...args, '--home', home])).stdout.trim();
}

/** A home that `simd init` made, with every listener on loopback. It runs with its built-in CometBFT or on Encke. */
export class SdkNode extends TestNode {
  app?: Program;

  private constructor(
    home: string,
    id: string,
    readonly ports: Record<'rpc' | 'p2p' | 'abci' | 'grpc' | 'api', number>,
  ) {
    super([SIMD], home, ports.rpc, `${id}@127.0.0.1:${ports.p2p}`);
  }

  static async create(home: string): Promise<SdkNode> {
    await simd(home, ['init', path.basename(home), '--chain-id', CHAIN_ID]);
    const [rpc, p2p, abci, grpc, api] = await Promise.all([freePort(), freePort(), freePort(), freePort(), freePort()]);
    const node = new SdkNode(home, await simd(home, ['comet', 'show-node-id']), { rpc, p2p, abci, grpc, api });
    node.configure({
      proxy_app: `tcp://127.0.0.1:${abci}`,
      'rpc.laddr': `tcp://127.0.0.1:${rpc}`,
      'rpc.pprof_laddr': '',
      'p2p.laddr': `tcp://127.0.0.1:${p2p}`,
      'p2p.pex': false,
      'p2p.allow_duplicate_ip': true,
      'consensus.timeout_commit': '300ms',
    });
    onTestFailed(() => console.error([home, node.output.slice(-3000), node.app?.output.slice(-3000)].join('\n')));
    onTestFinished(async () => void (await Promise.all([node.stop('SIGKILL'), node.app?.stop('SIGKILL')])));
    return node;
  }

  get genesisFile(): string {
    return path.join(this.home, 'config/genesis.json');
  }

  get validatorAddress(): string {
    const key = fs.readFileSync(path.join(this.home, 'config/priv_validator_key.json'), 'utf8');
    return (JSON.parse(key) as { address: string }).address;
  }

  private get serverFlags(): string[] {
    const api = ['--api.enable', '--api.address', `tcp://127.0.0.1:${this.ports.api}`];
    return ['--grpc.address', `127.0.0.1:${this.ports.grpc}`, ...api, '--minimum-gas-prices', '0stake'];
  }

  simd(...args: string[]): Promise<string> {
    return simd(this.home, args);
  }

  startInProcess(): Promise<this> {
    this.command = [SIMD];
    return this.start(this.serverFlags);
  }

  startOnEncke(): Promise<this> {
    const standalone = ['--with-comet=false', '--address', `tcp://127.0.0.1:${this.ports.abci}`];
    this.app = new Program([SIMD], ['start', '--home', this.home, ...standalone, ...this.serverFlags]);
    this.command = ENCKE;
    return this.start();
  }

  /** Sends 5stake from this home's key `operator` through this node, and waits until it is committed. */
  async send(to: string): Promise<{ hash: string; tx_result: { code: number } }> {
    const flags = ['--node', `tcp://127.0.0.1:${this.rpcPort}`, '--chain-id', CHAIN_ID, ...KEYRING, '-y', '-o', 'json'];
    const answer = await this.simd('tx', 'bank', 'send', 'operator', to, '5stake', ...flags);
    const { code, txhash } = JSON.parse(answer) as { code: number; txhash: string };
    if (code !== 0) throw new Error(`the transaction was refused: ${answer}`);
    const hash = Buffer.from(txhash, 'hex').toString('base64');
    return until('the transaction is committed', () => this.rpc('tx', { hash }));
  }
}
