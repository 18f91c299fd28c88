import { sha256 } from '@encke/crypto';
import type { ConfirmedTx } from './load.ts';
import { ENCKE, PEER } from './program.ts';
import type { TestNode } from './test-node.ts';

/** The audit waits for this many more blocks, since evidence of a double vote reaches a block only some heights later. */
const SETTLING_BLOCKS = 3;

interface BlockResult {
  block_id: { hash: string };
  block: { data: { txs: string[] }; evidence: { evidence: unknown[] } };
}

export interface AuditResult {
  height: number;
  txCount: number;
}

/**
 * Reads every block of every node, none of which may prune. Throws unless they hold one chain without evidence, and
 * each confirmed transaction is in the block that its client was told and in the index of the node that told it.
 */
export async function audit(nodes: TestNode[], confirmed: readonly ConfirmedTx[]): Promise<AuditResult> {
  const heights = await Promise.all(nodes.map((node) => node.height()));
  const top = Math.max(...heights) + SETTLING_BLOCKS;
  const confirmedByHeight = new Map<number, string[]>();
  for (const { tx, height, by } of confirmed) {
    if (height > top) throw new Error(`${by.home} confirmed a transaction in block ${height}, which is lost`);
    confirmedByHeight.set(height, [...(confirmedByHeight.get(height) ?? []), tx]);
  }
  const seen = new Map<number, { hash: string; node: TestNode; txCount: number }>();

  async function readChain(node: TestNode): Promise<void> {
    await node.reach(top);
    for (let height = Number((await node.status()).sync_info.earliest_block_height); height <= top; height++) {
      const { block, block_id: id } = await node.rpc<BlockResult>('block', { height: String(height) });
      const first = seen.get(height) ?? { hash: id.hash, node, txCount: block.data.txs.length };
      seen.set(height, first);
      if (first.hash !== id.hash) throw new Error(`${node.home} and ${first.node.home} differ at block ${height}`);
      const [evidence] = block.evidence.evidence;
      if (evidence) throw new Error(`block ${height} holds evidence: ${JSON.stringify(evidence)}`);
      const txs = new Set(block.data.txs);
      const lost = confirmedByHeight.get(height)?.find((tx) => !txs.has(btoa(tx)));
      if (lost) throw new Error(`block ${height} of ${node.home} lacks the confirmed transaction ${lost}`);
    }
  }

  await Promise.all(nodes.map(readChain));
  if (seen.size !== top) throw new Error(`the nodes hold only ${seen.size} of ${top} blocks`);
  // CometBFT may lose index entries in a crash, so only Encke's nodes are checked.
  await checkIndexed(confirmed.filter(({ by }) => PEER === ENCKE || by.command !== PEER));
  return { height: top, txCount: [...seen.values()].reduce((sum, { txCount }) => sum + txCount, 0) };
}

export async function checkIndexed(confirmed: readonly ConfirmedTx[]): Promise<void> {
  for (const { tx, by } of confirmed) {
    await by.rpc('tx', { hash: sha256(Buffer.from(tx)).toString('base64') }).catch((cause: unknown) => {
      throw new Error(`the index of ${by.home} lacks the confirmed transaction ${tx}`, { cause });
    });
  }
}
