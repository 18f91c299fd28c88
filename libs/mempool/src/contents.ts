import { framedTxBytes } from '@encke/chain';
import { HASH_BYTES, sha256Key } from '@encke/crypto';
import type { MessageOf } from '@encke/actors';
import type { MempoolProtocol, PeerId } from '@encke/messages';
import type { abci } from '@encke/proto';
import { KeyCache } from './key-cache.ts';
import { Entry, Pool } from './pool.ts';
import type { JournalChange, MempoolSettings } from './protocol.ts';

// Clients match on CometBFT's error texts.
export const ALREADY_SEEN = 'tx already exists in cache';

/** Splits hashes that are end to end into keys. */
export function keysOf(hashes: Buffer): string[] {
  const length = Math.floor(hashes.length / HASH_BYTES);
  return Array.from({ length }, (_, index) => hashes.toString('latin1', index * HASH_BYTES, (index + 1) * HASH_BYTES));
}

/** The rules for what enters and leaves the pool. When the app is asked is the concern of `Mempool`. */
export class Contents {
  readonly pool = new Pool();
  height = 0;
  /** Candidates and pooled entries. A transaction moves on to the cache only when it leaves these. */
  private readonly live = new Map<string, Entry>();
  private readonly cache: KeyCache;
  private maxDataBytes = Infinity;
  private maxGas = -1n;
  private change?: JournalChange;

  constructor(private readonly settings: MempoolSettings) {
    this.cache = new KeyCache(settings.cacheSize, settings.salt);
  }

  /** Makes a candidate of a transaction, or says why not. */
  receive(tx: Buffer, sender?: PeerId): Entry | string {
    const { type, maxTxBytes } = this.settings;
    if (type === 'nop') return 'not allowed with `nop` mempool';
    if (tx.length > maxTxBytes) return `Tx too large. Max size is ${maxTxBytes}, but got ${tx.length}`;
    const tooBig = this.sizeProblem(tx);
    if (tooBig) return tooBig;
    const key = sha256Key(tx);
    const known = this.live.get(key);
    if (sender) known?.noteSender(sender);
    if (known || this.cache.has(key)) return ALREADY_SEEN;
    const entry = new Entry(key, tx, sender ? [sender] : []);
    this.live.set(key, entry);
    return entry;
  }

  /** A candidate or pooled entry. */
  find(key: string): Entry | undefined {
    return this.live.get(key);
  }

  /** Whether the transaction would be new here. */
  lacks(key: string): boolean {
    return this.settings.type !== 'nop' && !this.live.has(key) && !this.cache.has(key);
  }

  hasRoom(count: number, bytes: number): boolean {
    return this.pool.count + count <= this.settings.size && this.pool.bytes + bytes <= this.settings.maxTxsBytes;
  }

  fitsAlone(tx: Buffer): boolean {
    return this.settings.size > 0 && tx.length <= this.settings.maxTxsBytes;
  }

  fullProblem(): string {
    const [{ count, bytes }, { size, maxTxsBytes }] = [this.pool, this.settings];
    return `mempool is full: number of txs ${count} (max: ${size}), total txs bytes ${bytes} (max: ${maxTxsBytes})`;
  }

  /** Acts on the app's answer to a check or recheck. Returns a problem that the answer itself doesn't tell. */
  judge(entry: Entry, { code, gasWanted }: abci.ResponseCheckTx, nowMs: number): string | undefined {
    if (entry.stage === 'gone') return undefined;
    const problem = code === 0 ? (this.gasProblem(gasWanted) ?? this.sizeProblem(entry.tx)) : undefined;
    if (code !== 0 || problem) {
      this.forget(entry);
      if (this.settings.keepInvalidTxsInCache) this.cache.add(entry.key);
      return problem;
    }
    entry.gasWanted = gasWanted;
    if (entry.stage === 'pooled') return undefined;
    entry.height = this.height;
    entry.pooledAtMs = nowMs;
    this.pool.add(entry);
    this.journal()?.added.push([entry.sequence, entry.tx]);
    return undefined;
  }

  /** Removes a transaction in a way that lets it come again. */
  forget(entry: Entry): void {
    this.live.delete(entry.key);
    if (entry.stage === 'pooled') {
      this.journal()?.removed.push(entry.sequence);
      this.pool.remove(entry);
    }
    entry.stage = 'gone';
  }

  /** Removes a block's transactions, also those that still wait for their check, and adopts the new limits. */
  update({ height, txHashes, failed, maxDataBytes, maxGas }: MessageOf<MempoolProtocol, 'update'>): void {
    this.height = height;
    this.journal();
    const mayReturn = new Set(this.settings.keepInvalidTxsInCache ? [] : failed);
    for (const [index, key] of keysOf(txHashes).entries()) {
      const entry = this.live.get(key);
      if (entry) this.forget(entry);
      if (mayReturn.has(index)) this.cache.delete(key);
      else this.cache.add(key);
    }
    const tighter = maxDataBytes < this.maxDataBytes || maxGas !== this.maxGas;
    this.maxDataBytes = maxDataBytes;
    this.maxGas = maxGas;
    // One that fits no block would hold up all behind it.
    if (tighter) this.evict(({ tx, gasWanted }) => Boolean(this.sizeProblem(tx) ?? this.gasProblem(gasWanted)));
  }

  expire(nowMs: number): void {
    const { ttlDurationMs, ttlNumBlocks } = this.settings;
    for (let entry; (entry = this.pool.oldest()); this.forget(entry)) {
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
    return this.pool.takeWhile(({ tx, gasWanted }) => {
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

  private evict(unwanted: (entry: Entry) => boolean): void {
    this.pool.scan(0, (entry) => {
      if (unwanted(entry)) this.forget(entry);
      return true;
    });
  }

  private sizeProblem(tx: Buffer): string | undefined {
    const bytes = framedTxBytes(tx.length);
    if (bytes <= this.maxDataBytes) return undefined;
    return `tx pre check: tx size is too big: ${bytes}, max: ${this.maxDataBytes}`;
  }

  private gasProblem(gasWanted: bigint): string | undefined {
    if (this.maxGas === -1n) return undefined;
    if (gasWanted < 0n) return `gas wanted ${gasWanted} is negative`;
    return gasWanted > this.maxGas ? `gas wanted ${gasWanted} is greater than max gas ${this.maxGas}` : undefined;
  }
}
