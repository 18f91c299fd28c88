import type { WholeLightBlock } from '@encke/chain';
import { LightBlock } from '@encke/proto';
import { heightKey, openDatabase } from '@encke/store';
import { type LightStore, MAX_STORED_BLOCKS, type TrustPoint } from './store.ts';
import { heightOf } from './verifier.ts';

const TRUST_KEY = Buffer.from('trust');

export function lmdbStore(directory: string, maxBlocks = MAX_STORED_BLOCKS): LightStore {
  // Lazy, because a block that is lost in a power cut is simply verified again.
  const database = openDatabase(directory, { name: 'light store', formatVersion: 1, commits: 'lazy' });
  const [blocks, meta] = [database.table('blocks'), database.table('meta')];

  const put = (block: WholeLightBlock) => blocks.putSync(heightKey(heightOf(block)), LightBlock.encode(block));
  const keepHighest = (count: number) => {
    const limit = (blocks.getStats() as { entryCount: number }).entryCount - count;
    if (limit > 0) for (const key of [...blocks.getKeys({ limit })]) blocks.removeSync(key);
  };
  const nearest = (height: number, reverse: boolean) => {
    const [entry] = blocks.getRange({ start: heightKey(height), reverse, limit: 1 });
    return entry && (LightBlock.decode(entry.value) as WholeLightBlock);
  };

  return {
    trustPoint() {
      const stored = meta.get(TRUST_KEY);
      return stored && (JSON.parse(stored.toString()) as TrustPoint);
    },
    startFrom(trust, block) {
      database.transact(() => {
        keepHighest(0);
        meta.putSync(TRUST_KEY, Buffer.from(JSON.stringify(trust)));
        put(block);
      });
    },
    add(block) {
      database.transact(() => {
        keepHighest(maxBlocks - 1);
        put(block);
      });
    },
    atOrBelow: (height) => nearest(height, true),
    atOrAbove: (height) => nearest(height, false),
    close: () => database.close(),
  };
}
