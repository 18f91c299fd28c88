import { isBadData } from '@encke/chain';
import type { Logger } from '@encke/telemetry';
import { Unavailable } from './errors.ts';
import { isProviderFault, type Provider } from './provider.ts';
import { HeaderFromFuture } from './verifier.ts';

/** The primary and its witnesses. One that lies is dismissed, and a witness steps in for a primary that fails. */
export class ProviderSet {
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

  /** Gives the work to each provider in turn. The first that succeeds is the primary from then on. */
  async ask<T>(what: string, work: (provider: Provider) => Promise<T>): Promise<{ provider: Provider; result: T }> {
    const faults: string[] = [];
    for (const provider of this.active) {
      try {
        const result = await work(provider);
        if (faults.length > 0) this.promote(provider);
        return { provider, result };
      } catch (error) {
        faults.push(this.noteFault(provider, error));
      }
    }
    throw new Unavailable(`could not get ${what}: ${faults.join('; ')}`);
  }

  /** Waits for every witness, since any one of them may have proof of an attack. At least one must agree. */
  async confirm(what: string, primary: Provider, check: (witness: Provider) => Promise<void>): Promise<void> {
    const witnesses = this.active.filter((provider) => provider !== primary);
    const answers = await Promise.allSettled(witnesses.map(check));
    const faults = answers.flatMap((answer, index) =>
      answer.status === 'rejected' ? this.noteFault(witnesses[index]!, answer.reason) : [],
    );
    if (this.needsWitness && faults.length === witnesses.length) {
      throw new Unavailable(`no witness confirmed ${what}: ${faults.join('; ') || 'all were dismissed'}`);
    }
  }

  private promote(provider: Provider): void {
    if (!this.active.includes(provider)) return;
    this.active = [provider, ...this.active.filter((other) => other !== provider)];
    this.log.warn('Changed the primary', { source: provider.name });
  }

  /** Describes a provider's fault and dismisses the provider if it lied. Any other error is rethrown. */
  private noteFault(provider: Provider, error: unknown): string {
    if (!isProviderFault(error)) throw error;
    if (isBadData(error) && !(error instanceof HeaderFromFuture) && this.active.length > 1) {
      this.active = this.active.filter((other) => other !== provider);
      this.log.warn('Dismissed a source that gave a wrong answer', { source: provider.name, error });
    }
    return `${provider.name}: ${error.message}`;
  }
}
