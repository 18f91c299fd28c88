import { availableParallelism } from 'node:os';
import { sha256Key, type SignatureCheck } from '@encke/crypto';
import { Packr } from 'msgpackr';
import type { Piscina } from 'piscina';
import { RecentMap } from '../recent-map.ts';
import { SIGNATURE_BYTES, verifySignature } from './signatures.ts';

/** One core is left for the app's own thread, which keeps working meanwhile. */
const DEFAULT_THREADS = Math.max(1, Math.min(availableParallelism() - 1, 8));
/** Fewer signatures than this are cheaper to verify on the app's thread than to send to a worker. */
const MIN_CHECKS_PER_TASK = 8;
/** Many times the size of a default mempool, and more than the signatures of one batch of a block. */
const CACHED_VERDICTS = 65_536;

const packr = new Packr({ useRecords: false });

/** The cache key. The public key has its length in front and signatures have one length, so it is unambiguous. */
const keyOf = ({ pubKey, signature, message }: SignatureCheck) =>
  sha256Key(Buffer.concat([Buffer.of(pubKey.value.length), pubKey.value, signature, message]));

/** Verifies batches of signatures in threads, and remembers the latest verdicts, good and bad. */
export class TxSignatureVerifier {
  private readonly verdicts = new RecentMap<boolean>(CACHED_VERDICTS);
  private pool: Promise<Piscina<Uint8Array, boolean[]>> | undefined;

  constructor(
    private readonly threads = DEFAULT_THREADS,
    private readonly taskFile = new URL('./signature-task.js', import.meta.url),
  ) {
    if (!Number.isInteger(threads) || threads < 0) throw new RangeError(`threads is ${threads}, and must be 0 or more`);
  }

  isValid(check: SignatureCheck): boolean {
    if (check.signature.length !== SIGNATURE_BYTES) return false;
    const key = keyOf(check);
    return this.verdicts.get(key) ?? this.verdicts.set(key, verifySignature(check));
  }

  /** Verifies the signatures in worker threads, so that `isValid` later finds their verdicts in the cache. */
  async verifyAhead(checks: SignatureCheck[]): Promise<void> {
    const unknown = checks
      .filter(({ signature }) => signature.length === SIGNATURE_BYTES)
      .map((check) => ({ check, key: keyOf(check) }))
      .filter(({ key }) => this.verdicts.get(key) === undefined);
    const count = Math.min(this.threads, Math.floor(unknown.length / MIN_CHECKS_PER_TASK));
    if (count === 0) return;
    const pool = await (this.pool ??= this.openPool());
    const tasks = Array.from({ length: count }, async (_, task) => {
      const share = unknown.filter((_, index) => index % count === task);
      // A copy, since posting a view would clone all of msgpackr's arena.
      const verdicts = await pool.run(new Uint8Array(packr.pack(share.map(({ check }) => check))));
      share.forEach(({ key }, index) => this.verdicts.set(key, verdicts[index]!));
    });
    await Promise.all(tasks);
  }

  async close(): Promise<void> {
    await (await this.pool)?.close();
  }

  private async openPool(): Promise<Piscina<Uint8Array, boolean[]>> {
    const { Piscina } = await import('piscina');
    const { threads, taskFile } = this;
    // At most one CheckTx batch and one batch of a block are under way, each as one task for each thread.
    const bounds = { minThreads: threads, maxThreads: threads, maxQueue: 2 * threads };
    return new Piscina({ filename: taskFile.href, execArgv: [], recordTiming: false, ...bounds });
  }
}
