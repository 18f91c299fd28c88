import { ensure, type WholeLightBlock } from '@encke/chain';
import type { SignatureCheck } from '@encke/crypto';
import { fetchBlock, type Provider } from './provider.ts';
import { NotEnoughTrust } from './trust.ts';
import { headerOf, heightOf, ownSignatures, type TrustRules, verifyBackward, verifyForward } from './verifier.ts';

/** Says whether all of the signatures hold. */
export type SignatureVerifier = (checks: SignatureCheck[]) => boolean | Promise<boolean>;

/** A trusted block, then blocks of which each was verified from the one before it. */
export type LightTrace = [WholeLightBlock, ...WholeLightBlock[]];

/** A longer distance is verified in several traces, so that memory doesn't grow with it. */
export const MAX_TRACE_BLOCKS = 128;

export const endOf = (trace: LightTrace): WholeLightBlock => trace.at(-1)!;

export interface TraceVerifierOptions {
  rules: TrustRules;
  sequential: boolean;
  now: () => bigint;
  verifySignatures: SignatureVerifier;
  signal: AbortSignal;
}

/** Verifies a block from a trusted one, by bisection, sequentially or backwards, with the blocks of one provider. */
export class TraceVerifier {
  constructor(private readonly options: TraceVerifierOptions) {}

  /** Verifies a later block. The trace ends short of `target` if it reaches MAX_TRACE_BLOCKS. */
  async forward(provider: Provider, trusted: WholeLightBlock, target: WholeLightBlock): Promise<LightTrace> {
    const { sequential, signal } = this.options;
    const trace: LightTrace = [trusted];
    // The blocks still to verify, the nearest last. Each is at most half as far away as the one before it.
    const goals = [target];
    while (goals.length > 0 && trace.length < MAX_TRACE_BLOCKS) {
      const [from, goal] = [endOf(trace), goals.at(-1)!];
      const gap = heightOf(goal) - heightOf(from);
      if ((gap <= 1 || !sequential) && (await this.verifiesFrom(from, goal))) {
        trace.push(goal);
        goals.pop();
      } else {
        goals.push(await fetchBlock(provider, heightOf(from) + (sequential ? 1 : Math.floor(gap / 2)), signal));
      }
    }
    return trace;
  }

  /** Follows the hashes down from a trusted block. */
  async backward(provider: Provider, trusted: WholeLightBlock, height: number): Promise<WholeLightBlock> {
    let block = trusted;
    while (heightOf(block) > height) {
      const earlier = await fetchBlock(provider, heightOf(block) - 1, this.options.signal);
      verifyBackward(headerOf(block), headerOf(earlier));
      block = earlier;
    }
    await this.ensureCommitted(block);
    return block;
  }

  /** A header's hash doesn't cover its commit, so a block that is trusted by hash still needs this. */
  ensureCommitted(block: WholeLightBlock): Promise<void> {
    return this.ensureSigned(block, ownSignatures(block));
  }

  private async verifiesFrom(trusted: WholeLightBlock, block: WholeLightBlock): Promise<boolean> {
    const { rules, now } = this.options;
    // Full nodes verify evidence against the common block's own validators, so those are the ones trusted here.
    const basis = { header: headerOf(trusted), validators: trusted.validatorSet };
    try {
      await this.ensureSigned(block, verifyForward(basis, block, rules, now()));
      return true;
    } catch (error) {
      if (error instanceof NotEnoughTrust) return false;
      throw error;
    }
  }

  private async ensureSigned(block: WholeLightBlock, checks: SignatureCheck[]): Promise<void> {
    ensure(
      await this.options.verifySignatures(checks),
      `the commit of height ${heightOf(block)} has a wrong signature`,
    );
  }
}
