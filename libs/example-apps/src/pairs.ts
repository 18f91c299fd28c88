/** A key and its value, as offsets into the transaction `key=value`. */
export interface Pair {
  tx: Buffer;
  keyEnd: number;
  valueStart: number;
}

/** All that the kvstore knows besides its pairs. */
export interface KvstoreState {
  height: number;
  /** The number of transactions so far. */
  size: number;
  /** Encoded validator updates. */
  validators: Buffer[];
}

/** Where the kvstore keeps its state. */
export interface PairStore {
  /** What an earlier run saved last. */
  readonly state: KvstoreState | undefined;
  get(key: Buffer): Buffer | undefined;
  /** Saves all or nothing. */
  save(pairs: Pair[], state: KvstoreState): void | Promise<void>;
  close(): void | Promise<void>;
}
