import { setTimeout as sleep } from 'node:timers/promises';
import { ensure, hex, type WholeLightBlock } from '@encke/chain';
import type { Evidence } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import { attackEvidence } from './attack.ts';
import { AttackDetected, NoSuchBlock, TrustExpired } from './errors.ts';
import { fetchBlock, isSourceFault, type Provider } from './provider.ts';
import { endOf, type Trace, type Tracer } from './tracer.ts';
import { hashOf, headerOf, heightOf, nanosOf } from './verifier.ts';

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 60_000;

/** The first step of a trace that another source contradicts with a block that verifies too. */
interface Fork {
  /** Against the traced block, for a node on the other source's side. */
  evidence: Evidence;
  traced: WholeLightBlock;
  /** The other source's way from the common block. */
  rival: Trace;
}

/** Compares the primary's blocks with those of a witness, and turns a conflict into evidence. */
export class Detector {
  constructor(
    private readonly tracer: Tracer,
    /** How long a witness gets to reach a height. */
    private readonly patienceMs: number,
    private readonly log: Pick<Logger, 'warn'>,
    private readonly signal: AbortSignal,
  ) {}

  /**
   * Returns only if the witness has the block at the trace's end. Throws AttackDetected if it can prove another,
   * Invalid if it has another that it can't prove, and Unavailable if it can't tell.
   */
  async confirm(trace: Trace, primary: Provider, witness: Provider): Promise<void> {
    const claim = await this.claimOf(witness, endOf(trace));
    if (hashOf(claim).equals(hashOf(endOf(trace)))) return;
    const fork = await this.findFork(trace, witness, claim);
    ensure(fork, `its block at height ${heightOf(claim)} is out of order`);
    await this.report(witness, fork.evidence);
    // Either side may be the honest one, so each hears of the other's block.
    const counter = await this.findFork(fork.rival, primary, fork.traced).catch((error: unknown) => {
      if (!isSourceFault(error) && !(error instanceof TrustExpired)) throw error;
      this.log.warn('The primary did not stand by its header', { source: primary.name, error });
    });
    if (counter) await this.report(primary, counter.evidence);
    const describe = (source: Provider, block: WholeLightBlock) =>
      `${source.name} has ${hex(hashOf(block))} at height ${heightOf(block)}`;
    throw new AttackDetected(
      `attack detected: ${describe(primary, fork.traced)}, ${describe(witness, claim)}, and both verify`,
      counter ? [fork.evidence, counter.evidence] : [fork.evidence],
    );
  }

  /** The witness's block at the target's height, or a lower one whose time already rules the target out. */
  private async claimOf(witness: Provider, target: WholeLightBlock): Promise<WholeLightBlock> {
    const { height, time } = headerOf(target);
    for (let waitedMs = 0; ;) {
      try {
        return await fetchBlock(witness, height, this.signal);
      } catch (error) {
        if (!(error instanceof NoSuchBlock)) throw error;
        const latest = await fetchBlock(witness, undefined, this.signal);
        if (heightOf(latest) > height) return fetchBlock(witness, height, this.signal);
        if (heightOf(latest) === height || headerOf(latest).time >= time) return latest;
        const isFarBehind = heightOf(latest) < height - 1 && headerOf(latest).time + nanosOf(this.patienceMs) < time;
        if (isFarBehind || waitedMs >= this.patienceMs) throw error;
      }
      const pauseMs = Math.min(waitedMs + FIRST_PAUSE_MS, LONGEST_PAUSE_MS, this.patienceMs - waitedMs);
      await sleep(pauseMs, undefined, { signal: this.signal });
      waitedMs += pauseMs;
    }
  }

  private async findFork(
    [trusted, ...steps]: Trace,
    other: Provider,
    claim: WholeLightBlock,
  ): Promise<Fork | undefined> {
    let common = trusted;
    for (const traced of steps) {
      const isBelowClaim = heightOf(traced) < heightOf(claim);
      const theirs = isBelowClaim ? await fetchBlock(other, heightOf(traced), this.signal) : claim;
      if (hashOf(theirs).equals(hashOf(traced))) {
        common = traced;
        continue;
      }
      const rival = await this.tracer.forward(other, common, theirs);
      let reached = endOf(rival);
      while (reached !== theirs) reached = endOf(await this.tracer.forward(other, reached, theirs));
      return { evidence: attackEvidence(traced, theirs, common), traced, rival };
    }
    return undefined;
  }

  private async report(source: Provider, evidence: Evidence): Promise<void> {
    try {
      await source.reportEvidence(evidence, this.signal);
      this.log.warn('Sent evidence of an attack', { source: source.name });
    } catch (error) {
      if (!isSourceFault(error)) throw error;
      this.log.warn('Evidence of an attack was not accepted', { source: source.name, error });
    }
  }
}
