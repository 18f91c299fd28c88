// An execution core on a real store, with an app and surroundings that tests can script, watch and crash.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { AbciMethod } from '@encke/abci';
import type { Genesis } from '@encke/chain';
import { TestChain, testGenesis, testKey } from '@encke/chain/testing';
import { verify } from '@encke/crypto';
import { abci, EMPTY } from '@encke/proto';
import { type ChainWriter, openChainWriter } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { onTestFinished, vi } from 'vitest';
import { Execution, type ExecutionOptions } from './execution.ts';
import type { ExecutionApp, ExecutionPorts } from './ports.ts';

export const hashAt = (height: number) => Buffer.from(`hash-${height}`);

/** Each block has a good and a failing transaction. The second adds a validator. */
export function chainOf(length: number, fields: Partial<Genesis> = {}): TestChain {
  const chain = new TestChain(testGenesis([10, 20], fields));
  for (let count = 1; count <= length; count++) {
    chain.extend([Buffer.from(`good-${count}`), Buffer.from(`bad-${count}`)], {
      txResults: [0, 7].map((code) => abci.ExecTxResult.create({ code })),
      validatorUpdates: count === 2 ? [{ pubKey: testKey(2).pubKey, power: 5n }] : [],
      appHash: hashAt(chain.genesis.initialHeight + count - 1),
    });
  }
  return chain;
}

export async function tempWriter(): Promise<{ config: { dbDir: string }; store: ChainWriter }> {
  const config = { dbDir: mkdtempSync(join(tmpdir(), 'encke-execution-')) };
  const store = await openChainWriter(config);
  onTestFinished(async () => {
    await store.close();
    rmSync(config.dbDir, { recursive: true });
  });
  return { config, store };
}

export class ExecutionRig {
  /** What has happened, in order. */
  steps: string[] = [];
  /** The step after which nothing more happens. */
  crashAfter?: string;
  /** The last block that the app has saved. */
  appHeight = 0;
  hashOf = hashAt;
  /** Fields that override the app's answers. */
  answers: Partial<Record<AbciMethod, object>> = {};
  readonly requests: Partial<Record<AbciMethod, object>> = {};
  readonly ports: ExecutionPorts;
  private finalized?: number;

  constructor(
    readonly chain: TestChain,
    readonly store: ChainWriter,
    hashesAtCommit: boolean,
  ) {
    for (const method of ['saveFirstState', 'saveBlock', 'saveResults', 'saveExecuted', 'saveState'] as const) {
      const save = store[method].bind(store) as (...args: unknown[]) => Promise<void>;
      store[method] = (...args: unknown[]) => save(...args).then(() => this.step(method));
    }
    this.ports = {
      app: this.makeApp(hashesAtCommit),
      store,
      mempool: {
        reap: vi.fn(() => Promise.resolve([])),
        lock: () => Promise.resolve(this.step('lock')),
        update: vi.fn(() => this.step('update')),
      },
      evidence: {
        pending: vi.fn(() => Promise.resolve([])),
        verify: vi.fn(() => Promise.resolve({})),
      },
      verify: vi.fn<ExecutionPorts['verify']>((checks) => Promise.resolve(checks.every(verify))),
      loadGenesis: vi.fn(() => ({ ...chain.genesis, appState: Buffer.from('{}') })),
      committed: vi.fn(() => this.step('committed')),
      now: () => chain.state.lastBlockTime,
      log: createLogger({ logLevel: 'none', logFormat: 'plain' }, 'state'),
    };
  }

  static async of(chain: TestChain, hashesAtCommit = false): Promise<ExecutionRig> {
    return new ExecutionRig(chain, (await tempWriter()).store, hashesAtCommit);
  }

  /** Starts as after a crash: the app forgets what it has not committed. */
  start(options: Partial<ExecutionOptions> = {}): Promise<Execution> {
    [this.steps, this.crashAfter, this.finalized] = [[], undefined, undefined];
    return Execution.start(this.ports, { stateSync: false, blockTimeToleranceMs: 60_000, ...options });
  }

  /** Commits those of the chain's first `count` blocks that are not committed yet. */
  async advance(execution: Execution, count = this.chain.blocks.length): Promise<Execution> {
    for (const { block, blockId, seenCommit } of this.chain.blocks.slice(0, count)) {
      if (block.header.height <= execution.state.lastBlockHeight) continue;
      await execution.commitBlock({ blockId, bytes: block.bytes }, seenCommit);
    }
    return execution;
  }

  private step(name: string): void {
    this.steps.push(name);
    if (name === this.crashAfter) throw new Error('crash');
  }

  private answer<T>(method: AbciMethod, request: object, usual: T): Promise<T> {
    this.requests[method] = request;
    this.step(method);
    return Promise.resolve({ ...usual, ...this.answers[method] });
  }

  private makeApp(hashesAtCommit: boolean): ExecutionApp {
    const usual = (method: AbciMethod, request: object) => {
      if (method === 'initChain') return abci.ResponseInitChain.create();
      if (method !== 'info')
        return { ...request, status: abci.Verdict.accept, voteExtension: Buffer.from('extension') };
      const lastBlockAppHash = this.appHeight > 0 ? this.hashOf(this.appHeight) : EMPTY;
      return abci.ResponseInfo.create({ lastBlockHeight: this.appHeight, lastBlockAppHash });
    };
    return {
      hashesAtCommit,
      call: ((method, request) => this.answer(method, request, usual(method, request))) as ExecutionApp['call'],
      finalizeBlock: (request) => {
        const { height } = request;
        const { genesis, blocks } = this.chain;
        const isNext = height === Math.max(this.appHeight + 1, genesis.initialHeight);
        if (!isNext || this.finalized) throw new Error(`the app at ${this.appHeight} can't execute block ${height}`);
        this.finalized = height;
        const { response } = blocks[height - genesis.initialHeight]!;
        const appHash = hashesAtCommit ? EMPTY : this.hashOf(height);
        return this.answer('finalizeBlock', request, { ...response, appHash });
      },
      commit: () => {
        if (!this.finalized) throw new Error('the app has nothing to commit');
        [this.appHeight, this.finalized] = [this.finalized, undefined];
        const appHash = hashesAtCommit ? this.hashOf(this.appHeight) : undefined;
        return this.answer('commit', {}, { retainHeight: 0, appHash });
      },
    };
  }
}
