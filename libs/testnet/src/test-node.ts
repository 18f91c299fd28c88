import fs from 'node:fs';
import path from 'node:path';
import { parse, stringify, type TomlTable, type TomlValue } from 'smol-toml';
import { type CommandLine, Program, run } from './program.ts';
import { until } from './until.ts';

/** Values for config.toml, by `key` or `section.key`. */
export type ConfigOverrides = Record<string, TomlValue>;

const RPC_TIMEOUT_MS = 120_000;

interface StatusResult {
  sync_info: { latest_block_height: string; earliest_block_height: string; catching_up: boolean };
}
interface BroadcastTxCommitResult {
  check_tx: { code: number };
  tx_result: { code: number };
  hash: string;
  height: string;
}

/** A node in a process of its own, driven as an operator would: through its files, its command and its RPC. */
export class TestNode {
  program?: Program;

  constructor(
    public command: CommandLine,
    readonly home: string,
    readonly rpcPort: number,
    /** `id@host:port` */
    readonly p2pAddress: string,
  ) {}

  get rpcUrl(): string {
    return `http://127.0.0.1:${this.rpcPort}`;
  }

  get p2pPort(): number {
    return Number(this.p2pAddress.split(':')[1]);
  }

  /** What the node has printed since it last started. */
  get output(): string {
    return this.program?.output ?? '';
  }

  configure(settings: ConfigOverrides): void {
    const file = path.join(this.home, 'config/config.toml');
    const config = parse(fs.readFileSync(file, 'utf8'));
    for (const [name, value] of Object.entries(settings)) {
      const sections = name.split('.');
      const key = sections.pop() ?? name;
      sections.reduce((table, section) => (table[section] ??= {}) as TomlTable, config)[key] = value;
    }
    fs.writeFileSync(file, stringify(config));
  }

  cli(...args: string[]): ReturnType<typeof run> {
    return run(this.command, [...args, '--home', this.home]);
  }

  /** Starts the process without waiting for it. */
  launch(args: CommandLine = [], env?: NodeJS.ProcessEnv): Program {
    return (this.program = new Program(this.command, ['start', '--home', this.home, ...args], env));
  }

  /** Starts the process and waits until its RPC answers. */
  async start(args: CommandLine = [], env?: NodeJS.ProcessEnv): Promise<this> {
    const program = this.launch(args, env);
    await until(`the RPC of ${this.home} answers`, async () => !program.isRunning || (await this.status()));
    if (!program.isRunning) throw new Error(`${this.home} exited while starting:\n${program.output}`);
    return this;
  }

  async stop(signal?: NodeJS.Signals): Promise<number | string | undefined> {
    return this.program?.stop(signal);
  }

  async rpc<Result = unknown>(method: string, params: object = {}): Promise<Result> {
    const response = await fetch(this.rpcUrl, {
      method: 'POST',
      body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }),
      signal: AbortSignal.timeout(RPC_TIMEOUT_MS),
    });
    const { result, error } = (await response.json()) as { result: Result; error?: { message: string; data?: string } };
    if (error) throw new Error(`${method}: ${error.data ?? error.message}`);
    return result;
  }

  status(): Promise<StatusResult> {
    return this.rpc('status');
  }

  async height(): Promise<number> {
    return Number((await this.status()).sync_info.latest_block_height);
  }

  async reach(height: number): Promise<void> {
    await until(`${this.home} reaches height ${height}`, async () => (await this.height()) >= height);
  }

  /** Waits for blocks beyond those that the node has now. */
  async advance(blocks = 1): Promise<void> {
    await this.reach((await this.height()) + blocks);
  }

  async caughtUp(): Promise<void> {
    await until(`${this.home} has caught up`, async () => !(await this.status()).sync_info.catching_up);
  }

  async blockHash(height: number): Promise<string> {
    return (await this.rpc<{ block_id: { hash: string } }>('block', { height: String(height) })).block_id.hash;
  }

  /** The settings with which another node trusts this one's chain. Block 1 has the genesis time, and is too old. */
  async trustSettings(): Promise<ConfigOverrides> {
    await this.reach(3);
    return {
      // CometBFT requires two RPC servers, which may be the same.
      'statesync.rpc_servers': `${this.rpcUrl},${this.rpcUrl}`,
      'statesync.trust_height': 2,
      'statesync.trust_hash': await this.blockHash(2),
    };
  }

  commit(tx: string | Buffer): Promise<BroadcastTxCommitResult> {
    return this.rpc('broadcast_tx_commit', { tx: Buffer.from(tx).toString('base64') });
  }

  async query(key: string): Promise<string> {
    const { response } = await this.rpc<{ response: { value: string | null } }>('abci_query', {
      data: Buffer.from(key).toString('hex'),
    });
    return Buffer.from(response.value ?? '', 'base64').toString();
  }
}
