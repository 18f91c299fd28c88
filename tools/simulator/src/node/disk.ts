import { hex, isNil } from '@encke/chain';
import type { Wal, WalRecord } from '@encke/consensus';
import type { EvidenceStore } from '@encke/evidence';
import type { ExecutionStore } from '@encke/execution';
import { type Evidence, SignedType, type Vote } from '@encke/proto';
import { NOTHING_SIGNED } from '@encke/signer';
import type { InvariantChecker } from '../checks/invariant-checker.ts';
import { ModelWal } from '../cometbft/wal.ts';
import type { SimContext } from '../runtime/context.ts';
import { MemoryChain } from '../runtime/memory-chain.ts';
import type { SimProcess } from '../runtime/process.ts';
import type { NodePlan } from '../scenario/scenario.ts';

/** A node's durable state. A write that is under way in a crash is either lost, or kept without being confirmed. */
export class SimDisk {
  readonly chain = new MemoryChain();
  readonly cometbftWal = new ModelWal();
  signState = NOTHING_SIGNED;
  private records: { height: number; record: WalRecord }[] = [];
  private syncedRecords = 0;
  private evidenceCursor = 0;
  private readonly committedEvidence = new Set<string>();
  private readonly pendingEvidence = new Map<string, Evidence>();

  constructor(
    private readonly sim: SimContext,
    private readonly checker: InvariantChecker,
    private readonly plan: NodePlan,
  ) {}

  /** Keeps what was synced, and some of what follows it. Returns how many records are lost. */
  crash(): number {
    const { random } = this.sim;
    const kept = random.chance(0.7) ? this.syncedRecords : random.int(this.syncedRecords, this.records.length);
    this.syncedRecords = kept;
    return this.records.splice(kept).length + this.cometbftWal.crash();
  }

  wipeWal(): void {
    [this.records, this.syncedRecords] = [[], 0];
  }

  /**
   * Whether the WAL has synced the decision to cast this vote. A node that doesn't know its lock casts nil precommits
   * without such a record, and needs only the synced record that its lock is unknown.
   */
  hasSyncedChoice({ height, round, type, blockId }: Vote): boolean {
    const covers = (record: WalRecord) =>
      record.kind === 'choice'
        ? record.round === round && record.type === type
        : record.kind === 'history' && !record.complete && type === SignedType.precommit && isNil(blockId);
    return this.records.some(
      ({ height: at, record }, index) => index < this.syncedRecords && at === height && covers(record),
    );
  }

  openWal(process: SimProcess): Wal {
    return {
      recordsOf: (height) => this.records.filter((each) => each.height === height).map(({ record }) => record),
      append: (height, record) => void this.records.push({ height, record }),
      // Each crash is a power cut, so a record that is written but not synced is no safer than one in memory.
      write: () => undefined,
      sync: () => {
        const { length } = this.records;
        return this.durably(process, () => (this.syncedRecords = Math.max(this.syncedRecords, length)));
      },
      release: () => undefined,
    };
  }

  openChainWriter(process: SimProcess): ExecutionStore & Pick<MemoryChain, 'close'> {
    const { chain } = this;
    return {
      ...chain,
      saveFirstState: (state) => this.durably(process, () => chain.putState(state)),
      saveState: (state) => this.durably(process, () => chain.putState(state)),
      saveBlock: (block, blockId, seenCommit) => {
        this.checker.decided(this.plan, block, seenCommit);
        return this.durably(process, () => chain.putBlock(block, blockId, seenCommit));
      },
      saveExecuted: (block, blockId, seenCommit, results, state) => {
        this.checker.decided(this.plan, block, seenCommit);
        return this.durably(process, () => {
          chain.putBlock(block, blockId, seenCommit);
          chain.putResults(block.header.height, results);
          if (state) chain.putState(state);
        });
      },
      saveResults: ({ header }, results, state) =>
        this.durably(process, () => {
          chain.putResults(header.height, results);
          if (state) chain.putState(state);
        }),
    };
  }

  openEvidenceStore(): EvidenceStore {
    return {
      cursor: () => this.evidenceCursor,
      pending: () => [...this.pendingEvidence.values()],
      isCommitted: (key) => this.committedEvidence.has(hex(key)),
      save: ({ cursor, committed, pending }) => {
        this.evidenceCursor = cursor;
        for (const [key] of committed) this.committedEvidence.add(hex(key));
        for (const [key, evidence] of pending) {
          if (evidence) this.pendingEvidence.set(hex(key), evidence);
          else this.pendingEvidence.delete(hex(key));
          if (evidence) this.checker.evidenceAdded(this.plan, evidence);
        }
      },
      close: () => Promise.resolve(),
    };
  }

  private async durably(process: SimProcess, write: () => unknown): Promise<void> {
    const halfMs = this.sim.scenario.syncMs / 2;
    await process.later(halfMs, write);
    await process.later(halfMs, () => undefined);
  }
}
