import type { Pair, PairStore } from './pairs.ts';

const SLAB_BYTES = 1024 * 1024;
const LENGTH_BYTES = 4;

/**
 * Values are packed into large buffers, each behind its length. A string or Buffer for each would take more
 * memory than a small value itself, and the garbage collector would have to move or visit them all.
 */
export class MemoryPairs implements PairStore {
  readonly state = undefined;
  /** By key, the slab's index times SLAB_BYTES plus the offset in it. A longer value has a slab to itself. */
  private readonly places = new Map<string, number>();
  private slabs: Buffer[] = [];
  private end = SLAB_BYTES;
  private liveBytes = 0;
  private deadBytes = 0;

  get(key: Buffer): Buffer | undefined {
    const place = this.places.get(key.toString('latin1'));
    return place === undefined ? undefined : valueAt(this.slabs, place);
  }

  save(pairs: Pair[]): void {
    for (const { tx, keyEnd, valueStart } of pairs) {
      const key = tx.toString('latin1', 0, keyEnd);
      const place = this.places.get(key);
      if (place !== undefined) {
        const freed = LENGTH_BYTES + valueAt(this.slabs, place).length;
        this.liveBytes -= freed;
        this.deadBytes += freed;
      }
      this.places.set(key, this.append(tx, valueStart));
    }
    if (this.deadBytes > this.liveBytes + SLAB_BYTES) this.compact();
  }

  close(): void {
    this.places.clear();
    this.slabs = [];
  }

  private append(source: Buffer, start: number): number {
    const size = LENGTH_BYTES + source.length - start;
    if (this.end + size > SLAB_BYTES) {
      this.slabs.push(Buffer.allocUnsafeSlow(Math.max(size, SLAB_BYTES)));
      this.end = 0;
    }
    const index = this.slabs.length - 1;
    const slab = this.slabs[index]!;
    const offset = this.end;
    source.copy(slab, slab.writeUInt32LE(size - LENGTH_BYTES, offset), start);
    this.end += size;
    this.liveBytes += size;
    return index * SLAB_BYTES + offset;
  }

  /** Leaves overwritten values behind. */
  private compact(): void {
    const { slabs } = this;
    this.slabs = [];
    this.end = SLAB_BYTES;
    this.liveBytes = this.deadBytes = 0;
    for (const [key, place] of this.places) this.places.set(key, this.append(valueAt(slabs, place), 0));
  }
}

function valueAt(slabs: Buffer[], place: number): Buffer {
  const slab = slabs[Math.floor(place / SLAB_BYTES)]!;
  const start = (place % SLAB_BYTES) + LENGTH_BYTES;
  return slab.subarray(start, start + slab.readUInt32LE(start - LENGTH_BYTES));
}
