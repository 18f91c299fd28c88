// Answers that are sent in pieces, each within a lease on the budget.
import { type MemoryBudget, jsonPieces, jsonPiecesAfter, jsonSize, type Lease, PIECE_SIZE } from '@encke/events';
import { RawJson, RpcError } from './envelope.ts';
import type { RpcCaller } from './route.ts';

export type BodyPieces = AsyncIterable<string | Buffer>;

/** A result whose estimated memory is at most this is read at once, and sent whole. */
const MAX_INLINE_BYTES = 512 * 1024;
/** An answer that has waited this long for its first lease is refused, which keeps the queue short. */
const MAX_WAIT_MS = 10_000;

export const overBudget = (advice: string) =>
  new RpcError('server', `too many large answers are waiting for their clients; ${advice}`);

/** A result that is read only when its connection can take it and the budget has `bytes` for it. */
export class DeferredResult {
  constructor(
    readonly bytes: number,
    readonly read: () => unknown,
    /** Whether a second read gives the same. If so, a slow client can lose its lease and keep its connection. */
    readonly isRereadable = true,
  ) {}
}

/** The result `{ [key]: items, total_count }`, of which one item at a time is in memory. */
export class DeferredPage {
  constructor(
    readonly key: string,
    readonly items: DeferredResult[],
    readonly total: number,
  ) {}
}

/** Reads a small result now, and defers a large one. */
export function readOrDefer(bytes: number, read: () => unknown, isRereadable = true): unknown {
  return bytes <= MAX_INLINE_BYTES ? read() : new DeferredResult(bytes, read, isRereadable);
}

export function readOrDeferPage(key: string, items: DeferredResult[], total: number): unknown {
  if (items.reduce((sum, { bytes }) => sum + bytes, 0) > MAX_INLINE_BYTES) return new DeferredPage(key, items, total);
  return { [key]: items.map((item) => item.read()), total_count: String(total) };
}

/** Waits until the lease is held. It throws if the client leaves first, or the time runs out. */
export async function waitFor(lease: Lease, { signal }: RpcCaller, limitMs?: number): Promise<void> {
  const leave = () => lease.release();
  const timer = limitMs === undefined ? undefined : setTimeout(leave, limitMs);
  signal.addEventListener('abort', leave);
  if (signal.aborted) leave();
  await lease.settled();
  clearTimeout(timer);
  signal.removeEventListener('abort', leave);
  signal.throwIfAborted();
  if (lease.state !== 'held') throw overBudget('try again later');
}

/** Only `pieces` refers to the result, so the result is gone as soon as the budget takes the lease back. */
class DeferredReader {
  private lease?: Lease;
  private pieces?: Iterator<string, undefined>;
  private sent = 0;

  constructor(
    private readonly deferred: DeferredResult,
    private readonly budget: MemoryBudget,
    private readonly client: RpcCaller,
  ) {}

  async next(limitMs?: number): Promise<string | undefined> {
    const pieces = this.pieces ?? (await this.load(limitMs));
    this.lease?.noteProgress();
    this.sent++;
    return pieces.next().value;
  }

  close(): void {
    this.lease?.release();
  }

  private async load(limitMs?: number): Promise<Iterator<string, undefined>> {
    const { deferred, budget, client } = this;
    const lease = (this.lease = deferred.isRereadable
      ? budget.takeRereadable(deferred.bytes, () => (this.pieces = undefined))
      : budget.takeOnce(deferred.bytes, () => client.disconnect()));
    await waitFor(lease, client, limitMs);
    const result = await lease.whileBusy(deferred.read);
    // The stored bytes that it was made from are not kept, which leaves room for more clients at once.
    lease.resize(Math.min(lease.bytes, jsonSize(result, lease.bytes)));
    return (this.pieces = jsonPiecesAfter(result, this.sent));
  }
}

/** Nothing comes, not even `head`, before the first item is read. Until then an error can still be the reply. */
export async function* deferredPieces(
  head: string,
  result: DeferredResult | DeferredPage,
  budget: MemoryBudget,
  client: RpcCaller,
): BodyPieces {
  const isPage = result instanceof DeferredPage;
  let before = isPage ? `${head}{"${result.key}":[` : head;
  let limitMs: number | undefined = MAX_WAIT_MS;
  for (const item of isPage ? result.items : [result]) {
    const reader = new DeferredReader(item, budget, client);
    try {
      for (let piece; (piece = await reader.next(limitMs)); before = '', limitMs = undefined) yield before + piece;
    } finally {
      reader.close();
    }
    before = ',';
  }
  yield isPage ? `],"total_count":"${result.total}"}}` : '}';
}

function* piecesOfText(text: string): Generator<Buffer> {
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at += PIECE_SIZE) yield bytes.subarray(at, at + PIECE_SIZE);
}

/** The pieces of a value that is in memory already. Its lease ends once they are sent, or the client has left. */
export function bufferedPieces(
  [head, value, tail]: [string, unknown, string],
  lease: Lease,
  client: RpcCaller,
): BodyPieces {
  const release = () => {
    client.signal.removeEventListener('abort', release);
    lease.release();
  };
  // The client may leave before the first piece is asked for, and then no `finally` would run.
  client.signal.addEventListener('abort', release);
  if (client.signal.aborted) release();
  // eslint-disable-next-line @typescript-eslint/require-await -- Senders take all pieces in one form.
  return (async function* () {
    try {
      lease.noteProgress();
      yield head;
      for (const piece of value instanceof RawJson ? piecesOfText(value.text) : jsonPieces(value)) {
        lease.noteProgress();
        yield piece;
      }
      yield tail;
    } finally {
      release();
    }
  })();
}
