import { checkLightBlock, ensure, isBadData, type WholeLightBlock } from '@encke/chain';
import type { Evidence, LightBlock } from '@encke/proto';
import { Unavailable } from './errors.ts';
import { heightOf } from './verifier.ts';

/** A source of light blocks. Nothing that it says is believed unchecked. */
export interface Provider {
  /** What errors and logs call it. */
  readonly name: string;
  /** The block at `height`, or the latest. Throws NoSuchBlock if it has none, and Unavailable if it can't answer. */
  lightBlock(height: number | undefined, signal: AbortSignal): Promise<LightBlock>;
  /** Throws Unavailable unless the evidence was accepted. */
  reportEvidence(evidence: Evidence, signal: AbortSignal): Promise<void>;
}

/** Whether the provider is at fault, and not this process. */
export function isProviderFault(error: unknown): error is Error {
  return error instanceof Unavailable || isBadData(error);
}

/** A block whose parts belong together, at the height that was asked for. */
export async function fetchBlock(
  provider: Provider,
  height: number | undefined,
  signal: AbortSignal,
): Promise<WholeLightBlock> {
  signal.throwIfAborted();
  const block = await provider.lightBlock(height, signal);
  checkLightBlock(block);
  const given = heightOf(block);
  ensure(height === undefined || given === height, `it gave the block of height ${given} for ${height}`);
  return block;
}
