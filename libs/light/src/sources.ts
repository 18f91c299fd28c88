import { isBadData } from '@encke/chain';
import type { Logger } from '@encke/telemetry';
import { Unavailable } from './errors.ts';
import { isSourceFault, type Provider } from './provider.ts';
import { FromTheFuture } from './verifier.ts';

/** The primary and its witnesses. One that lies is dismissed, and a witness steps in for a primary that fails. */
export class Sources {
  /** The primary comes first. */
  private active: Provider[];
  /** A client that was given witnesses never goes on without one. */
  private readonly needsWitness: boolean;

  constructor(
    providers: Provider[],
    private readonly log: Pick<Logger, 'warn'>,
  ) {
    this.active = providers;
    this.needsWitness = providers.length > 1;
  }

  /** Gives the work to each source in turn. The first that succeeds is the primary from then on. */
  async ask<T>(what: string, work: (source: Provider) => Promise<T>): Promise<{ source: Provider; result: T }> {
    const faults: string[] = [];
    for (const source of this.active) {
      try {
        const result = await work(source);
        if (faults.length > 0) this.promote(source);
        return { source, result };
      } catch (error) {
        faults.push(this.blame(source, error));
      }
    }
    throw new Unavailable(`could not get ${what}: ${faults.join('; ')}`);
  }

  /** Hears every witness out, since any one of them may hold proof of an attack, and needs one to agree. */
  async confirm(what: string, primary: Provider, check: (witness: Provider) => Promise<void>): Promise<void> {
    const witnesses = this.active.filter((source) => source !== primary);
    const answers = await Promise.allSettled(witnesses.map(check));
    const faults = answers.flatMap((answer, index) =>
      answer.status === 'rejected' ? this.blame(witnesses[index]!, answer.reason) : [],
    );
    if (this.needsWitness && faults.length === witnesses.length) {
      throw new Unavailable(`no witness confirmed ${what}: ${faults.join('; ') || 'all were dismissed'}`);
    }
  }

  private promote(source: Provider): void {
    if (!this.active.includes(source)) return;
    this.active = [source, ...this.active.filter((other) => other !== source)];
    this.log.warn('Changed the primary', { source: source.name });
  }

  /** Describes a source's fault, and throws any other error on. */
  private blame(source: Provider, error: unknown): string {
    if (!isSourceFault(error)) throw error;
    if (isBadData(error) && !(error instanceof FromTheFuture) && this.active.length > 1) {
      this.active = this.active.filter((other) => other !== source);
      this.log.warn('Dismissed a source that gave a wrong answer', { source: source.name, error });
    }
    return `${source.name}: ${error.message}`;
  }
}
