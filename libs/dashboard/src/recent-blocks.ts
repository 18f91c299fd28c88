import { isUtf8 } from 'node:buffer';
import { hex, NANOS_PER_MS } from '@encke/chain';
import { BlockIdFlag } from '@encke/proto';
import type { ChainReader } from '@encke/store';
import type { BlockRow, TxPreview } from './data.ts';

const WINDOW_BLOCKS = 60;
const PREVIEW_BYTES = 96;
const MAX_UTF8_BYTES = 4;

export function txPreview(tx: Buffer, height?: number): TxPreview {
  // The cut may fall inside a character.
  const cuts = Array.from({ length: MAX_UTF8_BYTES }, (_, extra) => tx.subarray(0, PREVIEW_BYTES + extra));
  const text = cuts.find((cut) => isUtf8(cut))?.toString();
  const isText = text !== undefined && !/[^\P{Cc}\s]/u.test(text);
  return { height, bytes: tx.length, preview: isText ? text : `0x${hex(tx.subarray(0, PREVIEW_BYTES / 2))}` };
}

interface RecentBlock {
  row: BlockRow;
  /** Whether each validator signed, by address. Known once the next block is stored. */
  signers?: Map<string, boolean>;
}

/** The latest blocks, each read from the store once and only when a client asks. */
export class RecentBlocks {
  private entries = new Map<number, RecentBlock>();
  /** By height, the newest first. A transaction is stored with its result, which can be very large to read again. */
  private txPreviews = new Map<number, TxPreview[]>();

  constructor(private readonly chain: ChainReader) {}

  advance(tip: number): void {
    const entries = new Map<number, RecentBlock>();
    for (let height = Math.max(1, tip - WINDOW_BLOCKS + 1); height <= tip; height++) {
      const known = this.entries.get(height);
      const entry = known?.signers ? known : this.read(height);
      if (entry) entries.set(height, entry);
    }
    this.entries = entries;
  }

  blocks(): BlockRow[] {
    return Array.from(this.entries.values(), ({ row }) => row);
  }

  signing(address: string): string {
    const letter = (signed?: boolean) => (signed === undefined ? '-' : signed ? 's' : 'm');
    return Array.from(this.entries.values(), ({ signers }) => (signers ? letter(signers.get(address)) : '')).join('');
  }

  /** The newest first. */
  txs(limit: number): TxPreview[] {
    const rows: TxPreview[] = [];
    const kept = new Map<number, TxPreview[]>();
    for (const { height, txs } of this.blocks().reverse()) {
      const wanted = Math.min(txs, limit - rows.length);
      if (wanted <= 0) continue;
      const known = this.txPreviews.get(height) ?? [];
      const last = known.length >= wanted ? known : this.lastTxs(height, txs, wanted);
      kept.set(height, last);
      rows.push(...last.slice(0, wanted));
    }
    this.txPreviews = kept;
    return rows;
  }

  private lastTxs(height: number, txCount: number, limit: number): TxPreview[] {
    const rows: TxPreview[] = [];
    for (let end = txCount; end > 0 && rows.length < limit;) {
      const page = this.chain.txPage(height, end - 1);
      if (!page) break;
      for (const tx of page.txs.slice(rows.length - limit).reverse()) rows.push(txPreview(tx, height));
      end = page.firstIndex;
    }
    return rows;
  }

  private read(height: number): RecentBlock | undefined {
    const { chain } = this;
    const meta = chain.blockMeta(height);
    if (!meta) return undefined;
    const { time, proposerAddress, lastBlockId } = meta.header;
    // A header's time is that of the votes for the block before, except in the first, which bears the genesis time.
    const endTime = lastBlockId.hash.length > 0 ? chain.blockMeta(height + 1)?.header.time : undefined;
    const commit = chain.commit(height);
    const validators = commit && chain.validators(height)?.validators;
    const signed = (index: number) => commit?.signatures[index]?.blockIdFlag === BlockIdFlag.commit;
    return {
      row: {
        height,
        hash: hex(meta.blockId.hash),
        timeMs: Number(time / NANOS_PER_MS),
        intervalMs: endTime === undefined ? undefined : Number(endTime - time) / Number(NANOS_PER_MS),
        txs: meta.numTxs,
        bytes: meta.blockSize,
        proposer: hex(proposerAddress),
        round: (commit ?? chain.seenCommit(height))?.round,
      },
      signers: validators && new Map(validators.map(({ address }, index) => [hex(address), signed(index)])),
    };
  }
}
