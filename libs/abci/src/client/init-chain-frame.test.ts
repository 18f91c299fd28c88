import { DEFAULT_PARAMS } from '@encke/chain';
import { abci } from '@encke/proto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DIALECTS } from '../protocol/dialect.ts';
import { joinFrames } from '../protocol/frames.ts';
import { initChainFrame } from './init-chain-frame.ts';

test.each(Object.values(DIALECTS))(
  "the pieces are the codec's frame in $name, with app_state not copied",
  (dialect) => {
    const isSame = (size, initialHeight, chainId) => {
      const appStateBytes = Buffer.alloc(size, 'a');
      const value = abci.RequestInitChain.create({
        chainId,
        appStateBytes,
        initialHeight,
        consensusParams: DEFAULT_PARAMS,
      });
      const pieces = initChainFrame(value, dialect);
      expect(pieces.includes(appStateBytes)).toBe(true);
      return Buffer.concat(pieces).equals(
        joinFrames([dialect.request.encode({ kind: 'initChain', value })], dialect.framing),
      );
    };
    const heights = fc.oneof(fc.nat(200), fc.maxSafeNat());
    const sizes = fc.oneof(fc.nat(200), fc.nat(40_000));
    fc.assert(fc.property(sizes, heights, fc.string({ minLength: 0, maxLength: 200, size: 'max' }), isSame), {
      seed: 1,
    });
  },
);
