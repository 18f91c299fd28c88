import { framedTxBytes } from '@encke/chain';
import { HASH_BYTES, sha256Key } from '@encke/crypto';
import type { MessageOf } from '@encke/actors';
import type { MempoolProtocol, PeerId } from '@encke/messages';
import type { abci } from '@encke/proto';
import { TxCache } from './tx-cache.ts';
import { MempoolTx, TxList } from './tx-list.ts';
import type { JournalChange, MempoolSettings } from './protocol.ts';

// Clients match on CometBFT's error texts.
export const ALREADY_SEEN = 'tx already exists in cache';

/** Splits concatenated hashes into keys. */
export function keysOf(hashes: Buffer): string[] {
  const length = Math.floor(hashes.length / HASH_BYTES);
  return Array.from({ length }, (_, index) => hashes.toString('latin1', index * HASH_BYTES, (index + 1) * HASH_BYTES));
}

/** Decides which transactions enter and leave the pool. `Mempool` decides when the app is asked about them. */
export class TxPool {
  readonly txs = new TxList();
  height = 0;
  /** The transactions that are pending or pooled. One enters the cache only when it leaves this map. */
  private readonly known = new Map<string, MempoolTx>();
  private readonly cache: TxCache;
  private maxDataBytes = Infinity;
  private maxGas = -1n;
  private change?: JournalChange;

  constructor(private readonly settings: MempoolSettings) {
    this.cache = new TxCache(settings.cacheSize, settings.salt);
  }

  /** Registers a new transaction as pending, or returns the error that refuses it. */
  receive(tx: Buffer, sender?: PeerId): MempoolTx | string {
    const { type, maxTxBytes } = this.settings;
    if (type === 'nop') return 'not allowed with `nop` mempool';
    if (tx.length > maxTxBytes) return `Tx too large. Max size is ${maxTxBytes}, but got ${tx.length}`;
    const tooBig = this.sizeError(tx);
    if (tooBig) return tooBig;
    const key = sha256Key(tx);
    const existing = this.known.get(key);
    if (sender) existing?.noteSender(sender);
    if (existing || this.cache.has(key)) return ALREADY_SEEN;
    const entry = new MempoolTx(key, tx, sender ? [sender] : []);
    this.known.set(key, entry);
    return entry;
  }

  /** A transaction that is pending or pooled. */
  find(key: string): MempoolTx | undefined {
    return this.known.get(key);
  }

  /** Whether the transaction would be new here. */
  lacks(key: string): boolean {
    return this.settings.type !== 'nop' && !this.known.has(key) && !this.cache.has(key);
  }

  hasRoom(count: number, bytes: number): boolean {
    return this.txs.count + count <= this.settings.size && this.txs.bytes + bytes <= this.settings.maxTxsBytes;
  }

  fitsAlone(tx: Buffer): boolean {
    return this.settings.size > 0 && tx.length <= this.settings.maxTxsBytes;
  }

  fullError(): string {
    const [{ count, bytes }, { size, maxTxsBytes }] = [this.txs, this.settings];
    return `mempool is full: number of txs ${count} (max: ${size}), total txs bytes ${bytes} (max: ${maxTxsBytes})`;
  }

  /** Acts on the app's answer to a check or recheck. Returns an error if the app accepts one that fits no block. */
  applyCheckTx(entry: MempoolTx, { code, gasWanted }: abci.ResponseCheckTx, nowMs: number): string | undefined {
    if (entry.status === 'removed') return undefined;
    const problem = code === 0 ? (this.gasError(gasWanted) ?? this.sizeError(entry.tx)) : undefined;
    if (code !== 0 || problem) {
      this.forget(entry);
      if (this.settings.keepInvalidTxsInCache) this.cache.add(entry.key);
      return problem;
    }
    entry.gasWanted = gasWanted;
    if (entry.status === 'pooled') return undefined;
    entry.height = this.height;
    entry.pooledAtMs = nowMs;
    this.txs.add(entry);
    this.journal()?.added.push([entry.sequence, entry.tx]);
    return undefined;
  }

  /** Removes a transaction without caching it, so that it may be sent again. */
  forget(entry: MempoolTx): void {
    this.known.delete(entry.key);
    if (entry.status === 'pooled') {
      this.journal()?.removed.push(entry.sequence);
      this.txs.remove(entry);
    }
    entry.status = 'removed';
  }

  /** Removes a block's transactions, also those that still wait for their check, and adopts the new limits. */
  update({ height, txHashes, failed, maxDataBytes, maxGas }: MessageOf<MempoolProtocol, 'update'>): void {
    this.height = height;
    this.journal();
    const mayReturn = new Set(this.settings.keepInvalidTxsInCache ? [] : failed);
    for (const [index, key] of keysOf(txHashes).entries()) {
      const entry = this.known.get(key);
      if (entry) this.forget(entry);
      if (mayReturn.has(index)) this.cache.delete(key);
      else this.cache.add(key);
    }
    const tighter = maxDataBytes < this.maxDataBytes || maxGas !== this.maxGas;
    this.maxDataBytes = maxDataBytes;
    this.maxGas = maxGas;
    // Reaping stops at the first transaction that doesn't fit, so one that fits no block would hold up all the others.
    if (tighter) this.evict(({ tx, gasWanted }) => Boolean(this.sizeError(tx) ?? this.gasError(gasWanted)));
  }

  expire(nowMs: number): void {
    const { ttlDurationMs, ttlNumBlocks } = this.settings;
    for (let entry; (entry = this.txs.oldest()); this.forget(entry)) {
      const tooOld = ttlDurationMs > 0 && nowMs - entry.pooledAtMs >= ttlDurationMs;
      if (!tooOld && !(ttlNumBlocks > 0 && this.height - entry.height >= ttlNumBlocks)) return;
    }
  }

  flush(): void {
    this.evict(() => true);
    this.cache.clear();
  }

  reap(maxBytes: number, maxGas: bigint): Buffer[] {
    let [bytes, gas] = [0, 0n];
    return this.txs.takeWhile(({ tx, gasWanted }) => {
      bytes += framedTxBytes(tx.length);
      return (maxBytes === -1 || bytes <= maxBytes) && (maxGas === -1n || (gas += gasWanted) <= maxGas);
    });
  }

  takeJournalChange(): JournalChange | undefined {
    const change = this.change && { ...this.change, height: this.height };
    this.change = undefined;
    return change;
  }

  private journal(): JournalChange | undefined {
    if (this.settings.walDir) this.change ??= { kind: 'journal', height: this.height, added: [], removed: [] };
    return this.change;
  }

  private evict(unwanted: (entry: MempoolTx) => boolean): void {
    this.txs.scan(0, (entry) => {
      if (unwanted(entry)) this.forget(entry);
      return true;
    });
  }

  private sizeError(tx: Buffer): string | undefined {
    const bytes = framedTxBytes(tx.length);
    if (bytes <= this.maxDataBytes) return undefined;
    return `tx pre check: tx size is too big: ${bytes}, max: ${this.maxDataBytes}`;
  }

  private gasError(gasWanted: bigint): string | undefined {
    if (this.maxGas === -1n) return undefined;
    if (gasWanted < 0n) return `gas wanted ${gasWanted} is negative`;
    return gasWanted > this.maxGas ? `gas wanted ${gasWanted} is greater than max gas ${this.maxGas}` : undefined;
  }
}
