import type { WholeLightBlock } from '@encke/chain';
import { heightOf } from './verifier.ts';

/** The block on whose hash all trust rests. */
export interface TrustPoint {
  height: number;
  /** In hex. */
  hash: string;
}

/** Beyond this many, the lowest blocks are dropped. */
export const MAX_STORED_BLOCKS = 1000;

/** Verified blocks, all from one trust point. */
export interface LightStore {
  trustPoint(): TrustPoint | undefined;
  /** Replaces all that is stored. */
  startFrom(trust: TrustPoint, block: WholeLightBlock): void;
  add(block: WholeLightBlock): void;
  atOrBelow(height: number): WholeLightBlock | undefined;
  atOrAbove(height: number): WholeLightBlock | undefined;
  close(): Promise<void>;
}

export function memoryStore(maxBlocks = MAX_STORED_BLOCKS): LightStore {
  let point: TrustPoint | undefined;
  let blocks: WholeLightBlock[] = [];
  return {
    trustPoint: () => point,
    startFrom(trust, block) {
      point = trust;
      blocks = [block];
    },
    add(block) {
      const others = blocks.filter((other) => heightOf(other) !== heightOf(block)).slice(1 - maxBlocks);
      blocks = [...others, block].sort((a, b) => heightOf(a) - heightOf(b));
    },
    atOrBelow: (height) => blocks.findLast((block) => heightOf(block) <= height),
    atOrAbove: (height) => blocks.find((block) => heightOf(block) >= height),
    close: () => Promise.resolve(),
  };
}
