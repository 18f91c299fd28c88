import path from 'node:path';
import { hashHeader, voteSignBytes, votesOfCommit } from '@encke/chain';
import { testKey } from '@encke/chain/testing';
import { sign } from '@encke/crypto';
import { RpcProvider } from '@encke/light';
import { routesOf, serveRpc } from '@encke/light/testing';
import { abci } from '@encke/proto';
import { ENCKE, freePort, LedgerApp, Program, TestNode, until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { TestNet } from './test-net.ts';

const FORGED_HEIGHT = 5;

/** A light client's provider that serves a node's blocks, but forges one with another app hash and the validator's key. */
function forger(node) {
  const honest = new RpcProvider(node.rpcUrl);
  return {
    reportEvidence: async () => {},
    async lightBlock(height) {
      const block = await honest.lightBlock(height, new AbortController().signal);
      if (height !== FORGED_HEIGHT) return block;
      const { header, commit } = block.signedHeader;
      header.appHash = Buffer.alloc(32, 7);
      commit.blockId.hash = hashHeader(header);
      const [vote] = votesOfCommit(commit);
      commit.signatures[0].signature = sign(testKey(0).privateKey, voteSignBytes(header.chainId, vote));
      return block;
    },
  };
}

test(
  "a primary's forged header is caught by a witness, and becomes committed evidence",
  { timeout: 600_000 },
  async () => {
    const net = new TestNet();
    const ledger = new LedgerApp();
    const witness = await net.start({ settings: await net.host(ledger.app) });
    await witness.reach(FORGED_HEIGHT + 2);
    const primary = await serveRpc(routesOf(forger(witness)));
    onTestFinished(primary.close);

    const proxy = new TestNode(ENCKE, path.join(net.dir, 'light'), await freePort(), '');
    net.nodes.push(proxy);
    proxy.program = new Program(ENCKE, [
      ...['light', net.genesis.chainId, '--home-dir', proxy.home, '--laddr', `tcp://127.0.0.1:${proxy.rpcPort}`],
      ...['-p', primary.address, '-w', witness.rpcUrl, '--height', '2', '--hash', await witness.blockHash(2)],
    ]);
    await until('the proxy answers', () => proxy.rpc('header', { height: '2' }));
    await expect(proxy.rpc('header', { height: String(FORGED_HEIGHT) })).rejects.toThrow(/attack/);

    await until('the app hears of it', () => ledger.misbehavior.length > 0);
    expect(ledger.misbehavior).toMatchObject([
      { type: abci.MisbehaviorType.lightClientAttack, validator: { address: testKey(0).address } },
    ]);
    await witness.advance();
    const { blocks } = await witness.rpc('block_search', {
      query: 'block.height > 0',
      per_page: '100',
      order_by: 'desc',
    });
    expect(blocks.flatMap(({ block }) => block.evidence.evidence)).toMatchObject([
      { type: 'tendermint/LightClientAttackEvidence' },
    ]);
  },
);
