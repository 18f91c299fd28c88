import type { Ref } from '@encke/actors';
import type { EvidenceProtocol } from '@encke/messages';
import type { Evidence } from '@encke/proto';
import type { ExecutionEvidencePool } from './ports.ts';

/** An idle pool reads the headers that it wasn't told of when it next wakes, and this keeps them few. */
const MAX_UNTOLD_HEIGHTS = 100;

/** Execution's dealings with the evidence pool, which sleeps through most blocks. */
export class EvidenceLink implements ExecutionEvidencePool {
  private isIdle = false;
  private height = 0;
  private toldHeight = 0;

  constructor(private readonly pool: Ref<EvidenceProtocol>) {}

  pending(maxBytes: number): Promise<Evidence[]> {
    return this.isIdle ? Promise.resolve([]) : this.pool.ask({ kind: 'pending', maxBytes });
  }

  verify(evidence: Evidence[]): Promise<{ problem?: string }> {
    return this.pool.ask({ kind: 'verify', evidence });
  }

  committed(height: number, hasEvidence: boolean): void {
    this.height = height;
    if (!this.isIdle || hasEvidence || height >= this.toldHeight + MAX_UNTOLD_HEIGHTS) this.tell();
  }

  setIdle(isIdle: boolean): void {
    this.isIdle = isIdle;
    // What woke the pool may be waiting for a height that has passed meanwhile.
    if (!isIdle && this.height > this.toldHeight) this.tell();
  }

  private tell(): void {
    this.toldHeight = this.height;
    this.pool.tell({ kind: 'committed', height: this.height });
  }
}
