import { setTimeout as sleep } from 'node:timers/promises';
import { ensure, hex, type WholeLightBlock } from '@encke/chain';
import type { Evidence } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import { attackEvidence } from './attack.ts';
import { AttackDetected, NoSuchBlock, TrustExpired } from './errors.ts';
import { fetchBlock, isProviderFault, type Provider } from './provider.ts';
import { endOf, type LightTrace, type TraceVerifier } from './trace-verifier.ts';
import { hashOf, headerOf, heightOf, nanosOf } from './verifier.ts';

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 60_000;

/** The first step of a trace that another provider contradicts with a block that verifies too. */
interface Divergence {
  /** Against the traced block, to be sent to the other provider. */
  evidence: Evidence;
  traced: WholeLightBlock;
  /** The other provider's trace from the last block that both have. */
  otherTrace: LightTrace;
}

/** Compares the primary's blocks with those of a witness, and turns a conflict into evidence. */
export class Detector {
  constructor(
    private readonly verifier: TraceVerifier,
    /** How long a witness gets to reach a height. */
    private readonly maxWitnessLagMs: number,
    private readonly log: Pick<Logger, 'warn'>,
    private readonly signal: AbortSignal,
  ) {}

  /**
   * Returns only if the witness has the block at the trace's end. Throws AttackDetected if it can prove another,
   * Invalid if it has another that it can't prove, and Unavailable if it can't tell.
   */
  async confirm(trace: LightTrace, primary: Provider, witness: Provider): Promise<void> {
    const otherBlock = await this.fetchFromWitness(witness, endOf(trace));
    if (hashOf(otherBlock).equals(hashOf(endOf(trace)))) return;
    const divergence = await this.findDivergence(trace, witness, otherBlock);
    ensure(divergence, `its block at height ${heightOf(otherBlock)} is out of order`);
    const { evidence, traced, otherTrace } = divergence;
    await this.report(witness, evidence);
    // Either provider may be the honest one, so each gets evidence against the other's block.
    const reverse = await this.findDivergence(otherTrace, primary, traced).catch((error: unknown) => {
      if (!isProviderFault(error) && !(error instanceof TrustExpired)) throw error;
      this.log.warn('The primary did not stand by its header', { source: primary.name, error });
    });
    if (reverse) await this.report(primary, reverse.evidence);
    const describe = (provider: Provider, block: WholeLightBlock) =>
      `${provider.name} has ${hex(hashOf(block))} at height ${heightOf(block)}`;
    throw new AttackDetected(
      `attack detected: ${describe(primary, traced)}, ${describe(witness, otherBlock)}, and both verify`,
      reverse ? [evidence, reverse.evidence] : [evidence],
    );
  }

  /** The witness's block at the target's height, or a lower one whose time already rules the target out. */
  private async fetchFromWitness(witness: Provider, target: WholeLightBlock): Promise<WholeLightBlock> {
    const { height, time } = headerOf(target);
    for (let waitedMs = 0; ;) {
      try {
        return await fetchBlock(witness, height, this.signal);
      } catch (error) {
        if (!(error instanceof NoSuchBlock)) throw error;
        const latest = await fetchBlock(witness, undefined, this.signal);
        if (heightOf(latest) > height) return fetchBlock(witness, height, this.signal);
        if (heightOf(latest) === height || headerOf(latest).time >= time) return latest;
        const isFarBehind =
          heightOf(latest) < height - 1 && headerOf(latest).time + nanosOf(this.maxWitnessLagMs) < time;
        if (isFarBehind || waitedMs >= this.maxWitnessLagMs) throw error;
      }
      const pauseMs = Math.min(waitedMs + FIRST_PAUSE_MS, LONGEST_PAUSE_MS, this.maxWitnessLagMs - waitedMs);
      await sleep(pauseMs, undefined, { signal: this.signal });
      waitedMs += pauseMs;
    }
  }

  private async findDivergence(
    [trusted, ...steps]: LightTrace,
    other: Provider,
    otherBlock: WholeLightBlock,
  ): Promise<Divergence | undefined> {
    let common = trusted;
    for (const traced of steps) {
      const isBelowClaim = heightOf(traced) < heightOf(otherBlock);
      const theirs = isBelowClaim ? await fetchBlock(other, heightOf(traced), this.signal) : otherBlock;
      if (hashOf(theirs).equals(hashOf(traced))) {
        common = traced;
        continue;
      }
      const otherTrace = await this.verifier.forward(other, common, theirs);
      let reached = endOf(otherTrace);
      while (reached !== theirs) reached = endOf(await this.verifier.forward(other, reached, theirs));
      return { evidence: attackEvidence(traced, theirs, common), traced, otherTrace };
    }
    return undefined;
  }

  private async report(provider: Provider, evidence: Evidence): Promise<void> {
    try {
      await provider.reportEvidence(evidence, this.signal);
      this.log.warn('Sent evidence of an attack', { source: provider.name });
    } catch (error) {
      if (!isProviderFault(error)) throw error;
      this.log.warn('Evidence of an attack was not accepted', { source: provider.name, error });
    }
  }
}
