// Honest and forged providers of light blocks, for tests.
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { commitOfVotes, hashHeader, hex, type WholeLightBlock, withoutExtensions } from '@encke/chain';
import { signedVote, TestChain, testGenesis } from '@encke/chain/testing';
import * as json from '@encke/chain-json';
import { merkleTree } from '@encke/crypto';
import { type abci, type Evidence, type Header, type ProofOp, ValueOp } from '@encke/proto';
import { NoSuchBlock } from './errors.ts';
import { keyValueLeaf } from './ics23.ts';
import type { Provider } from './provider.ts';
import type { TrustPoint } from './store.ts';

/** A chain to which the app gives `answerAt` each height. */
export function chainOf(
  length: number,
  answerAt?: (height: number) => Partial<abci.ResponseFinalizeBlock>,
  genesis = testGenesis(),
): TestChain {
  const chain = new TestChain(genesis);
  for (let height = 1; height <= length; height++) chain.extend([], answerAt?.(height));
  return chain;
}

export function lightBlockOf(chain: TestChain, height: number): WholeLightBlock {
  const { block, seenCommit, before } = chain.blocks[height - 1]!;
  return {
    signedHeader: { header: block.header, commit: withoutExtensions(seenCommit) },
    validatorSet: before.validators,
  };
}

export function trustPointOf(chain: TestChain, height: number): TrustPoint {
  return { height, hash: hex(chain.blocks[height - 1]!.blockId.hash) };
}

/** The block at `height` with a changed header, signed by all of its validators. */
export function forgeBlock(chain: TestChain, height: number, changes: Partial<Header>, round = 0): WholeLightBlock {
  const { block, blockId: trueId, before } = chain.blocks[height - 1]!;
  const header = { ...block.header, ...changes };
  const blockId = { ...trueId, hash: hashHeader(header) };
  const fields = { blockId, round, height: header.height };
  const votes = before.validators.validators.map((_, index) => signedVote(before, index, fields));
  const commit = withoutExtensions(commitOfVotes(header.height, round, blockId, votes));
  return { signedHeader: { header, commit }, validatorSet: before.validators };
}

export class TestProvider implements Provider {
  readonly asked: (number | undefined)[] = [];
  readonly evidence: Evidence[] = [];
  /** Served in place of the chain's blocks. */
  readonly forged = new Map<number, WholeLightBlock>();
  /** Hides the chain's later blocks. */
  tip = Infinity;

  constructor(
    readonly name: string,
    readonly chain: TestChain,
    ...forged: WholeLightBlock[]
  ) {
    for (const block of forged) this.forged.set(block.signedHeader.header.height, block);
  }

  lightBlock(wanted?: number): Promise<WholeLightBlock> {
    this.asked.push(wanted);
    const tip = Math.min(this.tip, this.chain.blocks.length);
    const height = wanted ?? Math.max(tip, ...this.forged.keys());
    const block = this.forged.get(height) ?? (height <= tip && lightBlockOf(this.chain, height));
    return block ? Promise.resolve(block) : Promise.reject(new NoSuchBlock(`height ${height} is too high`));
  }

  reportEvidence(evidence: Evidence): Promise<void> {
    this.evidence.push(evidence);
    return Promise.resolve();
  }
}

export type TestRoutes = Record<string, (params: Record<string, unknown>) => unknown>;

/** The RPC routes from which a light client and state sync read. */
export function routesOf(provider: TestProvider): TestRoutes {
  const blockAt = (height: unknown) => provider.lightBlock(height ? Number(height) : undefined);
  return {
    commit: async ({ height }) => ({ signed_header: json.signedHeader.toJson((await blockAt(height)).signedHeader) }),
    async validators({ height, page, per_page }) {
      const all = (await blockAt(height)).validatorSet.validators;
      const validators = all.slice((Number(page) - 1) * Number(per_page)).slice(0, Number(per_page));
      if (validators.length === 0) throw new Error('the page is out of range');
      return { validators: validators.map(json.validator.toJson), total: String(all.length) };
    },
    consensus_params: ({ height }) => ({
      block_height: height,
      consensus_params: json.params.toJson(provider.chain.blocks[Number(height) - 1]!.before.params),
    }),
    broadcast_evidence: ({ evidence }) => provider.reportEvidence(json.evidence.fromJson(evidence)).then(() => ({})),
  };
}

export interface TestServer {
  address: string;
  close(this: void): void;
}

export async function serveHttp(listener: http.RequestListener): Promise<TestServer> {
  const server = http.createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}

export function serveRpc(routes: TestRoutes): Promise<TestServer> {
  return serveHttp((request, response) => {
    void text(request)
      .then(async (body) => {
        const { method, params } = JSON.parse(body) as { method: string; params: Record<string, unknown> };
        return { result: await routes[method]!(params) };
      })
      .catch((error: Error) => ({ error: { code: -32603, message: 'Internal error', data: error.message } }))
      .then((answer) => response.end(JSON.stringify({ jsonrpc: '2.0', id: 1, ...answer })));
  });
}

/** A `simple:v` proof for one of the entries, which are keys and values in order. */
export function simpleValueOp(entries: [string, string | Buffer][], index: number): { root: Buffer; op: ProofOp } {
  const tree = merkleTree(entries.map(([key, value]) => keyValueLeaf(Buffer.from(key), Buffer.from(value))));
  const key = Buffer.from(entries[index]![0]);
  return { root: tree.root, op: { type: 'simple:v', key, data: ValueOp.encode({ key, proof: tree.proof(index) }) } };
}
