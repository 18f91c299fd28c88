/** The cache only turns transactions away, so half of a SHA-256 is enough to tell them apart. */
const WORDS = 4;

/**
 * The most recently used transaction keys, in about 32 bytes each and outside the garbage-collected heap.
 * It is a chained hash table over numbered slots, which also form a ring in order of use. Slot 0 holds no key: it
 * ends each chain and closes the ring.
 */
export class TxCache {
  private readonly words: Int32Array;
  private readonly buckets: Int32Array;
  private readonly chained: Int32Array;
  private readonly older: Int32Array;
  private readonly newer: Int32Array;
  private readonly sought = new Int32Array(WORDS);
  private slotsUsed = 0;
  private freeSlot = 0;

  /** A secret `salt` keeps senders from crafting transactions that all fall into one bucket. */
  constructor(
    private readonly capacity: number,
    private readonly salt: number,
  ) {
    const slots = capacity + 1;
    this.words = new Int32Array(slots * WORDS);
    this.buckets = new Int32Array(slots);
    this.chained = new Int32Array(slots);
    this.older = new Int32Array(slots);
    this.newer = new Int32Array(slots);
  }

  /** Whether the key is here. Asking counts as a use. */
  has(key: string): boolean {
    const slot = this.find(key);
    if (slot === 0) return false;
    this.leaveRing(slot);
    this.joinRing(slot);
    return true;
  }

  add(key: string): void {
    if (this.capacity === 0 || this.has(key)) return;
    if (this.freeSlot === 0 && this.slotsUsed === this.capacity) this.release(this.newer[0]!);
    const slot = this.freeSlot || ++this.slotsUsed;
    if (this.freeSlot) this.freeSlot = this.chained[slot]!;
    for (let word = 0; word < WORDS; word++) this.words[slot * WORDS + word] = this.sought[word]!;
    const bucket = this.bucketOf(this.sought, 0);
    this.chained[slot] = this.buckets[bucket]!;
    this.buckets[bucket] = slot;
    this.joinRing(slot);
  }

  delete(key: string): void {
    const slot = this.find(key);
    if (slot !== 0) this.release(slot);
  }

  clear(): void {
    this.buckets.fill(0);
    this.older[0] = this.newer[0] = this.slotsUsed = this.freeSlot = 0;
  }

  private find(key: string): number {
    const { sought, words } = this;
    for (let word = 0, at = 0; word < WORDS; word++) {
      sought[word] =
        key.charCodeAt(at++) |
        (key.charCodeAt(at++) << 8) |
        (key.charCodeAt(at++) << 16) |
        (key.charCodeAt(at++) << 24);
    }
    for (let slot = this.buckets[this.bucketOf(sought, 0)]!; slot !== 0; slot = this.chained[slot]!) {
      let word = 0;
      while (word < WORDS && words[slot * WORDS + word] === sought[word]) word++;
      if (word === WORDS) return slot;
    }
    return 0;
  }

  private bucketOf(words: Int32Array, at: number): number {
    return ((Math.imul(words[at]!, this.salt | 1) ^ words[at + 1]!) >>> 1) % this.buckets.length;
  }

  private release(slot: number): void {
    const bucket = this.bucketOf(this.words, slot * WORDS);
    let before = this.buckets[bucket]!;
    if (before === slot) {
      this.buckets[bucket] = this.chained[slot]!;
    } else {
      while (this.chained[before] !== slot) before = this.chained[before]!;
      this.chained[before] = this.chained[slot]!;
    }
    this.leaveRing(slot);
    this.chained[slot] = this.freeSlot;
    this.freeSlot = slot;
  }

  private leaveRing(slot: number): void {
    this.newer[this.older[slot]!] = this.newer[slot]!;
    this.older[this.newer[slot]!] = this.older[slot]!;
  }

  private joinRing(slot: number): void {
    const newest = this.older[0]!;
    this.older[slot] = newest;
    this.newer[slot] = 0;
    this.newer[newest] = this.older[0] = slot;
  }
}
