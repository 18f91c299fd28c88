import type { Application } from '@encke/abci';
import { abci } from '@encke/proto';

/**
 * Lets an app that saves a version for each height be driven by hand. A block from `abci-cli` has no height, so it
 * gets the next one, and a `commit` that follows no block saves nothing.
 */
export function withHeights(app: Application): Application {
  let hasBlock = false;
  return {
    ...app,
    async endBlock({ height }) {
      const info = await app.info?.(abci.RequestInfo.create());
      hasBlock = true;
      return app.endBlock?.({ height: height || (info?.lastBlockHeight ?? 0) + 1 });
    },
    commit(request) {
      if (!hasBlock) return;
      hasBlock = false;
      return app.commit?.(request);
    },
  };
}
