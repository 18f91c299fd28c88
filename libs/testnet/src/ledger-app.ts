import type { Application } from '@encke/abci';
import { sha256 } from '@encke/crypto';
import { abci, type PublicKey } from '@encke/proto';

export interface LedgerOptions {
  /** Heights between snapshots. By default there are none. */
  snapshotInterval?: number;
  /** By default it asks for no pruning. */
  retainBlocks?: number;
}

interface LedgerState {
  height: number;
  txCount: number;
  /** A hash over all transactions in order. */
  digest: string;
  /** Ed25519 keys in base64. */
  validators: string[];
}

const CHUNKS = 8;
const KEPT_SNAPSHOTS = 1000;
const LISTED_SNAPSHOTS = 2;
const POWER_TX = /^power:([^:]+):(\d+):/;

const encode = (state: LedgerState) => Buffer.from(JSON.stringify(state));

/** Sets a validator's power. `nonce` lets the same change be sent again. */
export const powerTx = (key: PublicKey, power: number, nonce: number): string =>
  `power:${key.value.toString('base64')}:${power}:${nonce}`;

/**
 * An app whose state doesn't grow, and whose hash covers every block and transaction, so that one executed twice or
 * never would show. It also notes each call that a correct node wouldn't make.
 */
export class LedgerApp {
  state: LedgerState = { height: 0, txCount: 0, digest: '', validators: [] };
  readonly violations: string[] = [];
  readonly misbehavior: abci.Misbehavior[] = [];
  private pending?: LedgerState;
  private snapshots: LedgerState[] = [];
  private offeredHash: Buffer = Buffer.alloc(0);

  constructor(private readonly options: LedgerOptions = {}) {}

  /** A test may replace any of its methods. */
  readonly app = {
    info: () => ({ lastBlockHeight: this.state.height, lastBlockAppHash: sha256(encode(this.state)) }),
    initChain: ({ validators }) => {
      if (this.state.height > 0) this.violations.push(`InitChain came at height ${this.state.height}`);
      this.state.validators = validators.map(({ pubKey }) => pubKey.value.toString('base64'));
      return { appHash: sha256(encode(this.state)) };
    },
    finalizeBlock: (request) => this.execute(request),
    commit: () => this.commit(),
    listSnapshots: () => ({
      snapshots: this.snapshots
        .slice(-LISTED_SNAPSHOTS)
        .map((state) => ({ height: state.height, format: 1, chunks: CHUNKS, hash: sha256(encode(state)) })),
    }),
    // Each chunk is the whole state, so that each can be checked on its own.
    loadSnapshotChunk: ({ height }) => {
      const state = this.snapshots.find((each) => each.height === height);
      return { chunk: state && encode(state) };
    },
    offerSnapshot: ({ appHash }) => {
      this.offeredHash = Buffer.from(appHash);
      return { result: abci.OfferResult.accept };
    },
    applySnapshotChunk: ({ index, chunk, sender }) => {
      if (!sha256(chunk).equals(this.offeredHash)) {
        return { result: abci.ChunkResult.retry, refetchChunks: [index], rejectSenders: [sender] };
      }
      if (index === CHUNKS - 1) this.state = JSON.parse(chunk.toString()) as LedgerState;
      return { result: abci.ChunkResult.accept };
    },
  } satisfies Application;

  private execute({ height, txs, misbehavior }: abci.RequestFinalizeBlock) {
    const { state } = this;
    if (height !== state.height + 1) this.violations.push(`block ${height} came after block ${state.height}`);
    this.misbehavior.push(...misbehavior.map((each) => abci.Misbehavior.decode(abci.Misbehavior.encode(each))));
    const powers = new Map<string, number>();
    for (const tx of txs) {
      const [, key, power] = POWER_TX.exec(tx.toString('latin1')) ?? [];
      if (key) powers.set(key, Number(power));
    }
    // Removing a key that is no validator would stop the chain.
    const changes = [...powers].filter(([key, power]) => power > 0 || state.validators.includes(key));
    this.pending = {
      height,
      txCount: state.txCount + txs.length,
      digest: sha256(Buffer.concat([Buffer.from(state.digest), ...txs])).toString('hex'),
      validators: [...new Set([...state.validators, ...powers.keys()])].filter((key) => powers.get(key) !== 0),
    };
    return {
      appHash: sha256(encode(this.pending)),
      txResults: txs.map((tx) => ({
        data: tx.subarray(0, 8),
        events: [{ type: 'ledger', attributes: [{ key: 'head', value: tx.toString('hex', 0, 16), index: true }] }],
      })),
      validatorUpdates: changes.map(([key, power]) => ({
        pubKey: { kind: 'ed25519' as const, value: Buffer.from(key, 'base64') },
        power,
      })),
    };
  }

  private commit() {
    const { snapshotInterval, retainBlocks = Infinity } = this.options;
    if (!this.pending) this.violations.push(`Commit came twice at height ${this.state.height}`);
    this.state = this.pending ?? this.state;
    this.pending = undefined;
    if (snapshotInterval && this.state.height % snapshotInterval === 0) {
      this.snapshots = [...this.snapshots, this.state].slice(-KEPT_SNAPSHOTS);
    }
    return { retainHeight: Math.max(0, this.state.height - retainBlocks + 1) };
  }
}
